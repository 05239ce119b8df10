"""The resident server. `make test-server` sends the tests of callers and signals through it too."""

import json
import os
import signal
import socket
import stat
import subprocess
import tempfile
from pathlib import Path

import psutil
import pytest

import nlio
from tests.supervise.test_supervision import HAS_POINT
from tests.support import (
    COINDRV,
    KNAPSACK_LP,
    TEXTBOOK_LP,
    market_split,
    processes_in,
    run,
    run_json,
    started_server,
    wait_for,
    write,
)


@pytest.fixture(scope="module")
def served():
    with started_server() as environment:
        yield environment


def server_of(environment):
    return psutil.Process(int(run("server", "status", env=environment).stdout.split()[2]))


def searching(environment):
    """A long run, and the process that carries it out."""
    command = [COINDRV, "scip", market_split(), "--json", "r.json"]
    client = subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment)
    assert any(HAS_POINT["scip"] in line for line in client.stdout)
    assert not psutil.Process(client.pid).children()
    return client, next(p for p in server_of(environment).children() if p.children())


def test_a_call_gets_its_callers_folder_environment_umask_and_streams(served):
    done = subprocess.run(
        [COINDRV, "-", "-o", "k.sol", "--json", "-"],
        input=KNAPSACK_LP,
        env=served | {"coindrv_options": "engine=glpk domlim=1"},
        umask=0o027,
        capture_output=True,
        text=True,
    )
    result = json.loads(done.stdout)
    assert (result["solver"], result["objective"], "domlim" in done.stderr) == ("glpk", 21, True)
    assert stat.S_IMODE(os.stat("k.sol").st_mode) == 0o640
    later = run_json(write("t.lp", TEXTBOOK_LP), env=served)
    assert (later["solver"], later["objective"], later["options"]) == ("highs", 36, [])


@pytest.mark.long
def test_the_client_imports_next_to_nothing(served):
    environment = served | {"PYTHONPROFILEIMPORTTIME": "1"}
    model = write("t.lp", TEXTBOOK_LP)
    assert "numpy" in run(model, env=environment).stderr  # this starts a server of its own kind
    wait_for(lambda: run("server", "status", env=served).stdout.count("Running") == 2)
    done = run(model, env=environment)
    assert ("optimal" in done.stdout, "numpy" in done.stderr, "click" in done.stderr) == (
        True,
        False,
        False,
    )
    for line in run("server", "status", env=served).stdout.splitlines():
        if "PYTHONPROFILEIMPORTTIME" in (other := psutil.Process(int(line.split()[2]))).environ():
            other.terminate()
    wait_for(lambda: run("server", "status", env=served).stdout.count("Running") == 1)


def test_links_and_exit_codes_pass_through(served, links):
    model = write("t.lp", TEXTBOOK_LP)
    assert run(model, "nonsense=1", env=served).returncode == 2
    assert (
        run(
            write("no.lp", TEXTBOOK_LP.replace("<= 4", "<= -4")), "--require", "optimal", env=served
        ).returncode
        == 1
    )
    run(model, "solve", "solution", "t.txt", program=links / "cbc", env=served)
    assert Path("t.txt").read_text().startswith("Optimal - objective value 36")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_gives_the_best_point_while_other_calls_go_on(number, served):
    client, _ = searching(served)
    assert run_json(write("t.lp", TEXTBOOK_LP), env=served)["objective"] == 36
    client.send_signal(number)
    client.communicate(timeout=30)
    assert (client.returncode, nlio.read_sol("split.sol").code) == (130, 401)


def test_the_death_of_either_side_ends_the_other(served, tmp_path):
    left = served | {"TMPDIR": str(tmp_path)}  # a killed run cannot tidy up
    client, _ = searching(left)
    client.kill()
    client.communicate(timeout=30)
    wait_for(lambda: not processes_in(tmp_path))
    client, worker = searching(left)
    worker.kill()
    client.communicate(timeout=30)
    assert client.returncode == 1
    wait_for(lambda: not processes_in(tmp_path))


def test_a_path_that_only_the_caller_has_runs_the_ordinary_way(served):
    with open(write("t.lp", TEXTBOOK_LP)) as model:
        fd = model.fileno()
        assert (
            run_json(f"/dev/fd/{fd}", "-o", "t.sol", env=served, pass_fds=[fd])["objective"] == 36
        )


@pytest.mark.long
def test_whatever_is_wrong_with_the_server_the_call_runs():
    model = write("t.lp", TEXTBOOK_LP)
    with started_server() as environment:
        (path,) = Path(environment["XDG_RUNTIME_DIR"]).glob("*/*.sock")
        assert stat.S_IMODE(path.parent.stat().st_mode) == 0o700
        server = server_of(environment)
        family = [server, *server.children()]
        for process in family:
            process.suspend()
        assert run_json(model, env=environment)["objective"] == 36
        for process in family:
            process.kill()
        path.unlink()
        with socket.socket(socket.AF_UNIX) as stranger:  # it greets as another version would
            stranger.bind(str(path))
            stranger.listen()
            with subprocess.Popen(
                [COINDRV, model], env=environment, stdout=subprocess.PIPE
            ) as client:
                with stranger.accept()[0] as connection:
                    connection.sendall(b"1 coindrv 0.0.1")
                    assert connection.recv(1) == b""
                assert b"optimal" in client.stdout.read()
        path.parent.chmod(0o755)
        assert run_json(model, env=environment)["objective"] == 36
        assert "only you can enter" in run("server", "status", env=environment).stderr
        path.parent.chmod(0o700)
        assert run_json(model, env=environment)["objective"] == 36  # past the dead socket
        wait_for(lambda: run("server", "status", env=environment).returncode == 0)


@pytest.mark.long
def test_it_ends_when_idle_or_told_to_and_is_off_by_default():
    with started_server(COINDRV_SERVER_IDLE="1.5") as environment:
        wait_for(lambda: not list(Path(environment["XDG_RUNTIME_DIR"]).glob("*/*")))
        model = write("t.lp", TEXTBOOK_LP)
        assert "is auto or off" in run(model, env=environment | {"COINDRV_SERVER": "yes"}).stderr
        run(model, env={k: v for k, v in environment.items() if k != "COINDRV_SERVER"})
        assert not list(Path(environment["XDG_RUNTIME_DIR"]).glob("*/*"))
    with started_server() as environment:
        assert run("server", "stop", env=environment).stdout.startswith("Stopped")
        assert run("server", "status", env=environment).returncode == 1


@pytest.mark.skipif(os.geteuid() != 0, reason="it takes root to be a second user")
def test_a_peer_of_another_user_is_turned_away():
    from coindrv.process.resident.address import peer

    ours, theirs = socket.socketpair()
    with ours, theirs:
        assert peer(ours) == os.getpid()
    os.seteuid(65534)
    try:
        ours, theirs = socket.socketpair()
    finally:
        os.seteuid(0)
    with ours, theirs, pytest.raises(PermissionError, match="user 65534"):
        peer(ours)


def test_a_later_call_does_not_need_the_first_callers_temporary_folder(links, tmp_path):
    (first := tmp_path / "first").mkdir()
    with started_server(TMPDIR=str(first)) as environment:
        first.rmdir()
        environment.pop("TMPDIR")
        words = "--lp", write("t.lp", TEXTBOOK_LP), "-o", "t.txt"
        assert run(*words, program=links / "glpsol", env=environment).returncode == 0
    assert "OPTIMAL" in Path("t.txt").read_text()


def test_ctrl_z_stops_the_engine_and_a_kill_then_ends_it(served, tmp_path):
    client, worker = searching(served | {"TMPDIR": str(tmp_path)})
    family = [psutil.Process(client.pid), worker, *worker.children()]

    def send_and_await(number, is_stopped):
        client.send_signal(number)
        wait_for(lambda: {p.status() == psutil.STATUS_STOPPED for p in family} == {is_stopped})

    for number in (signal.SIGTSTP, signal.SIGCONT, signal.SIGTSTP):
        send_and_await(number, is_stopped=number == signal.SIGTSTP)
    client.kill()
    client.communicate(timeout=30)
    wait_for(lambda: not processes_in(tmp_path))


@pytest.mark.long
def test_the_callers_scheduling_and_io_class_hold():
    def engine_under(prepare, environment):
        command = [COINDRV, "scip", market_split()]
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, text=True, env=environment, preexec_fn=prepare
        ) as client:
            assert any(HAS_POINT["scip"] in line for line in client.stdout)
            engine = max(
                processes_in(Path.cwd()), key=lambda p: (len(p.parents()), p.create_time())
            )
            is_served = not psutil.Process(client.pid).children()
            found = is_served, os.sched_getscheduler(engine.pid), engine.ionice().ioclass
            client.terminate()
        return found

    def as_batch():
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))

    def with_idle_io():
        psutil.Process().ionice(psutil.IOPRIO_CLASS_IDLE)

    with started_server() as environment:
        is_served, _, io_class = engine_under(with_idle_io, environment)
        assert (is_served, io_class) == (True, psutil.IOPRIO_CLASS_IDLE)
        assert engine_under(as_batch, environment)[1] == os.SCHED_BATCH


def test_stop_does_not_miss_a_server_that_is_starting():
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        environment = os.environ | {"COINDRV_SERVER": "auto", "XDG_RUNTIME_DIR": folder}
        run("-!", env=environment)
        stopped = run("server", "stop", env=environment).stdout
        assert stopped.startswith("Stopped")
        assert not list(Path(folder).glob("*/*"))
        wait_for(lambda: not processes_in(Path.cwd()))
