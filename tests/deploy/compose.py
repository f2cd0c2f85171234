"""Runs the Compose file's services with no engine, as processes on loopback.

Compose itself resolves the file. Each service gets the command and the environment that it gives
and reads the shipped configuration, with only the paths, hosts and ports replaced.
"""

import contextlib
import getpass
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import yaml

from tests.support.needs import ROOT, tool
from tests.support.servers import HOST, Process, free_port

DEPLOY = ROOT / "deploy"
_LISTENS = {"mosquitto": 1884, "redis": 6379, "web": 8080, "prometheus": 9090}


def compose(folder, *words):
    plugin = ["docker", "compose"]
    has_plugin = (
        shutil.which("docker")
        and not subprocess.run([*plugin, "version"], capture_output=True).returncode
    )
    env = {name: value for name, value in os.environ.items() if not name.startswith("GUMSTREAM_")}
    command = [*(plugin if has_plugin else [tool("docker-compose")]), *words]
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)


def copy_of_deploy(folder):
    ignored = shutil.ignore_patterns(".env", "__pycache__")
    return Path(shutil.copytree(DEPLOY, folder / "deploy", ignore=ignored))


def resolved(deploy, *settings):
    """The services, after new-env.sh and further lines of .env."""
    subprocess.run(["sh", deploy / "new-env.sh"], check=True, capture_output=True)
    with open(deploy / ".env", "a") as file:
        file.writelines(f"{line}\n" for line in settings)
    done = compose(deploy, "--profile", "demo", "config")
    assert done.returncode == 0, done.stderr
    return yaml.safe_load(done.stdout.replace("$$", "$"))["services"]


def mounts(service):
    """Pairs of source and target. Compose 1 gives the short syntax, and later ones the long."""
    return [
        each.split(":")[:2] if isinstance(each, str) else [each["source"], each["target"]]
        for each in service.get("volumes", ())
    ]


class Project(contextlib.ExitStack):
    def __init__(self, folder, *settings, grafana_port=None):
        super().__init__()
        self.folder, self.deploy = folder, copy_of_deploy(folder)
        self.services = resolved(self.deploy, *settings)
        self.ports = {port: free_port() for port in (1883, *_LISTENS.values())}
        self.ports[3000] = grafana_port or free_port()
        self.running = {}

    def secret(self, service, name):
        return self.services[service]["environment"][f"GUMSTREAM_{name}"]

    def up(self, name):
        service = self.services[name]
        for source, _ in mounts(service):
            if Path(source) == self.deploy / name:
                self._adapt(name, Path(source))
        words = [*service.get("entrypoint", ["gumstream"]), *service.get("command", ())]
        process = Process([self._local(name, word) for word in words], self._environment(name))
        process.port = self.ports.get(_LISTENS.get(name))
        self.running[name] = self.enter_context(process)
        return process

    def execute(self, name, *words, stdin=None):
        """As `docker compose exec`."""
        command = [self._local(name, word) for word in words]
        env = os.environ | self._environment(name)
        return subprocess.run(command, env=env, input=stdin, capture_output=True, text=True)

    def healthy(self, name):
        kind, *words = self.services[name]["healthcheck"]["test"]
        return not self.execute(name, *["sh", "-c"] * (kind == "CMD-SHELL"), *words).returncode

    def _environment(self, name):
        given = self.services[name].get("environment", {})
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"])
        return {key: self._local(name, value) for key, value in given.items()} | {"PATH": path}

    def _adapt(self, name, folder):
        tool({"redis": "redis-server"}.get(name, name))
        for file in (path for path in folder.rglob("*") if path.is_file()):
            text = self._local(name, file.read_text())
            if file.name == "mosquitto.conf":  # as root, it would change to another user
                text = f"user {getpass.getuser()}\n{text}"
            file.write_text(text.replace("15s", "250ms"))

    def _local(self, name, text):
        service = self.services[name]
        places = {"/opt/gumstream/healthcheck.py": self.deploy / "healthcheck.py"}
        for source, target in [*mounts(service), (f"{name}-tmp", "/tmp")]:
            places[target] = self.folder / source
            places[target].mkdir(exist_ok=True)
        hosts, ports = "|".join(self.services), "|".join(map(str, self.ports))
        text = re.sub(rf"\b(?:{hosts})(?=:\d)|0\.0\.0\.0", HOST, text)
        text = re.sub(rf"\b(?:{ports})\b", lambda port: str(self.ports[int(port[0])]), text)
        paths = "|".join(map(re.escape, places))
        return re.sub(rf"(?<![\w/])(?:{paths})\b", lambda path: str(places[path[0]]), text)
