"""A plan as the files that other programs take. All are made from the routes that the dispatcher flies."""
