"""A real Mosquitto on a free loopback port, with a login, and with TLS if asked."""

import getpass
import os
import shutil
import socket
import subprocess

import pytest

from support.airports import until
from support.docks import LICENCE

LOGIN = ("capsport", "a-password-7d1c")
MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ.get('PATH', '')}:/usr/sbin")
needs_broker = pytest.mark.skipif(MOSQUITTO is None, reason="needs Mosquitto: apt-get install mosquitto")


def certificate(folder, name):
    """Self-signed, for 127.0.0.1."""
    paths = folder / f"{name}.pem", folder / f"{name}.key"
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=test"
    command = [*request.split(), "-addext", "subjectAltName=IP:127.0.0.1", "-out", paths[0], "-keyout", paths[1]]
    subprocess.run(command, check=True, capture_output=True)
    return paths


class Broker:
    def __init__(self, folder, tls=False):
        self.folder, self.process, self.ca_file = folder, None, None
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        subprocess.run(["mosquitto_passwd", "-c", "-b", folder / "passwords", *LOGIN], check=True, capture_output=True)
        lines = [f"user {getpass.getuser()}", f"password_file {folder / 'passwords'}", "set_tcp_nodelay true"]
        lines.append(f"listener {self.port} 127.0.0.1")
        if tls:
            self.ca_file, key = certificate(folder, "broker")
            lines += [f"certfile {self.ca_file}", f"keyfile {key}"]
        (folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        log = self.folder / "mosquitto.log"
        with log.open("w") as file:
            self.process = subprocess.Popen([MOSQUITTO, "-c", self.folder / "mosquitto.conf"], stderr=file)
        until(lambda: " running" in log.read_text(), explain=log.read_text)

    def stop(self):
        self.process.kill()
        self.process.wait()

    def settings(self, **secrets):
        """A dock's settings for this broker. The secrets go in a file."""
        values = dict(zip(("password", "app_id", "app_key", "app_license"), (LOGIN[1], *LICENCE), strict=True))
        path = self.folder / "dock.secrets"
        path.write_text("".join(f"CAPSPORT_DJI_{name.upper()}={value}\n" for name, value in (values | secrets).items()))
        path.chmod(0o600)
        tls = {"tls": True, "ca_file": str(self.ca_file)} if self.ca_file else {}
        return {"port": self.port, "username": LOGIN[0], "secrets": str(path), **tls}
