import json
import re
import stat
import subprocess
import sys
import urllib.request
import zipfile

import psutil
import pytest
import redis
import yaml

from gumstream.grafana.rules import RULES
from tests.deploy.compose import DEPLOY, Project, compose, copy_of_deploy, mounts, resolved
from tests.grafana.standin import ADMIN, StandIn
from tests.support.needs import ROOT
from tests.support.servers import HOST, wait_until

SERVICES = ("estimator", "alerter", "web", "recorder", "bridge", "simulator")


@pytest.fixture(scope="module")
def standin():
    with StandIn() as server:
        yield server


@pytest.fixture(scope="module")
def project(tmp_path_factory, standin):
    with Project(tmp_path_factory.mktemp("compose"), grafana_port=standin.port) as made:
        standin.password = made.services["grafana"]["environment"]["GF_SECURITY_ADMIN_PASSWORD"]
        yield made


@pytest.fixture(scope="module")
def running(project):
    for name in ("mosquitto", "redis"):
        project.up(name)
    assert not project.healthy("estimator")
    estimator = project.up("estimator")
    for name in ("web", "recorder", "bridge", "prometheus"):
        project.up(name)
    estimator.wait_for_output("ready for frames")
    for name in ("alerter", "simulator"):
        project.up(name)
    return project


def published(services):
    """Each port's address on the host."""
    found = {}
    for port in (port for service in services.values() for port in service.get("ports", ())):
        if isinstance(port, str):
            found[int(port.split(":")[1])] = port.split(":")[0]
        else:
            found[int(port["published"])] = port.get("host_ip")
    return found


def test_it_will_not_start_without_passwords(tmp_path):
    done = compose(copy_of_deploy(tmp_path), "config")
    assert done.returncode
    assert "run new-env.sh" in done.stderr


def test_new_passwords_are_private_and_never_replaced(project):
    path = project.deploy / ".env"
    text = path.read_text()
    assert len(set(re.findall(r"=([0-9a-f]{32})$", text, re.M))) == 4
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert subprocess.run(["sh", project.deploy / "new-env.sh"], capture_output=True).returncode
    assert path.read_text() == text


def test_ports_are_on_loopback_unless_told_otherwise(project, tmp_path):
    usual = dict.fromkeys((1883, 1884, 3000, 8080), "127.0.0.1")
    assert published(project.services) == usual
    told = resolved(copy_of_deploy(tmp_path), "GUMSTREAM_MQTT_BIND=0.0.0.0")
    assert published(told) == usual | {1883: "0.0.0.0"}


def test_every_service_has_a_health_check_and_its_files(project):
    assert set(project.services) == {*SERVICES, "mosquitto", "redis", "prometheus", "grafana"}
    for name, service in project.services.items():
        assert service["healthcheck"]["test"]
        assert service.get("profiles") == (["demo"] if name == "simulator" else None)
        for source, _ in mounts(service):
            assert "/" not in source or (ROOT / source.removeprefix(f"{project.folder}/")).is_dir()


def test_grafana_is_provisioned_with_what_the_compose_file_gives_it(project):
    files = {
        path.parent.name: yaml.safe_load(path.read_text())
        for path in DEPLOY.glob("grafana/provisioning/*/*.yml")
    }
    assert [content["apiVersion"] for content in files.values()] == [1, 1, 1]
    (provider,), (group,) = files["dashboards"]["providers"], files["alerting"]["groups"]
    (source,) = files["datasources"]["datasources"]
    folders = {target: source for source, target in mounts(project.services["grafana"])}
    assert folders[provider["options"]["path"]].endswith("/dashboards")
    assert provider["folder"] == group["folder"]
    assert {rule["data"][0]["datasourceUid"] for rule in group["rules"]} == {source["uid"]}
    assert source["url"] == "http://prometheus:9090"


def test_every_service_becomes_healthy(running):
    for name, process in running.running.items():
        process.wait_until(lambda name=name: running.healthy(name))


def test_the_demos_results_reach_prometheus_and_grafana(running, standin):
    def ask(path):
        with urllib.request.urlopen(f"http://{HOST}:{running.ports[9090]}/api/v1/{path}") as answer:
            return json.load(answer)["data"]

    wait_until(lambda: len(ask("query?query=gumstream_noise")["result"]) == 3)
    assert len(ask("rules")["groups"][0]["rules"]) == len(RULES)
    wait_until(lambda: "stream/gumstream/warming-D1-0" in standin.channels)


def test_export_works_inside_a_container(running):
    export = ("gumstream", "export", "--device", "steady", "--jsonl")
    assert '"window"' in wait_until(lambda: running.execute("web", *export).stdout)


def test_redis_needs_its_password_and_evicts_nothing(running):
    password = running.secret("web", "REDIS_PASSWORD")
    with pytest.raises(redis.AuthenticationError):
        redis.Redis(HOST, running.ports[6379], protocol=2, retry=None).ping()
    client = redis.Redis(HOST, running.ports[6379], password=password, protocol=2)
    wanted = {"maxmemory": str(2**31), "maxmemory-policy": "noeviction", "appendonly": "yes"}
    assert client.config_get(*wanted) == wanted
    client.set("kept", 1)
    running.running["redis"].kill()
    running.running["redis"].start()
    wait_until(lambda: client.get("kept"))


def test_no_secret_is_in_a_command_line_or_a_log(running):
    secrets = re.findall(r"=([0-9a-f]{32})$", (running.deploy / ".env").read_text(), re.M)
    for name, process in running.running.items():
        seen = [psutil.Process(process.pid).cmdline(), process.output]
        seen.append(running.services[name]["healthcheck"]["test"])
        assert not any(secret in str(seen) for secret in secrets), name


def test_the_images_files_make_a_wheel_that_sets_grafana_up(tmp_path):
    dockerfile = (DEPLOY / "Dockerfile").read_text()
    assert re.findall(r"^USER (.*)", dockerfile, re.M) == ["10001:10001"]
    let_in = re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.M)
    context = [str(path.relative_to(ROOT)) for pattern in let_in for path in ROOT.glob(pattern)]
    (source := tmp_path / "source").mkdir()
    subprocess.run(["cp", "-a", "--parents", *context, source], cwd=ROOT, check=True)
    for names in re.findall(r"^COPY (?!--from)(.*) \S+$", dockerfile, re.M):
        assert all((source / name).exists() for name in names.split())

    # By way of the source distribution, whose links must have become files too.
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, source]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "installed")
    run = "import sys, gumstream.cli as c; print(c.__file__); sys.exit(c.main())"
    with StandIn() as standin:
        done = subprocess.run(
            [sys.executable, "-c", run, "grafana-setup", "--url", standin.url],
            cwd=tmp_path / "installed",
            env={"GUMSTREAM_GRAFANA_TOKEN": ADMIN},
            capture_output=True,
            text=True,
        )
    assert done.stdout.startswith(str(tmp_path / "installed")), done.stderr
    assert len(standin.dashboards) == 4
