"""Decisions in the air. Events and a time go in, commands come out: no sockets, threads or clock."""
