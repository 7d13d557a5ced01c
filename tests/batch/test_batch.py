"""Jobs that are killed, stopped, resumed and launched wrongly."""

import os
import signal
import subprocess
import sys
import tempfile
import time

import numpy as np
import pytest
import xarray
from environment import ENVIRONMENT, recent
from mpi4py import MPI
from sections import BOX, KNOWN
from study_folder import StudyFolder

import thtlaplace as tht
from thtlaplace.caches import cache_folder
from thtlaplace.cli.main import main
from thtlaplace.fem.compiling import clear_broken_entries
from thtlaplace.io.read.study_file import StudyFile
from thtlaplace.parallel.launcher import require_launched_alone

PROGRAM = sys.executable, "-m", "thtlaplace"
# The prior's variance and length are estimated on the way, so they must be saved too.
SETTINGS = *BOX, "[noise]", "absolute = 0.003", "[inversion]", "tolerance = 0.03"


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory):
    files = StudyFolder(tmp_path_factory.mktemp("whole"))
    files.add(*SETTINGS)
    assert main(["invert", str(files.study), "-o", str(files.output), "--quiet"]) == 0
    return xarray.load_dataset(files.output / "fields.nc"), tht.read_summary(files.output)


def interrupted(files, number, after):
    files.add(*SETTINGS)
    with subprocess.Popen(
        [*PROGRAM, "invert", files.study, "-o", files.output], stderr=subprocess.PIPE, text=True, env=ENVIRONMENT
    ) as job:
        next(line for line in job.stderr if after in line)
        job.send_signal(number)
        return job.stderr.read(), job.wait()


@pytest.mark.parametrize(("after", "ranks"), [("Mapping", 1), ("Iteration 2", 2), ("Writing", 1)])
@pytest.mark.long
def test_after_a_kill_resume_gives_the_same_answer(files, mpiexec, uninterrupted, after, ranks):
    interrupted(files, signal.SIGKILL, after)
    run = mpiexec(ranks, *PROGRAM[1:], "invert", files.study, "-o", files.output, "--resume")
    assert run.returncode == 0, run.stderr
    assert after == "Mapping" or ("Resuming after" in run.stderr and "Iteration 0" not in run.stderr)
    xarray.testing.assert_allclose(xarray.load_dataset(files.output / "fields.nc"), uninterrupted[0], rtol=0, atol=1e-3)
    assert tht.read_summary(files.output)["iterations"] == uninterrupted[1]["iterations"]
    assert {path.name for path in files.output.iterdir()} == {*uninterrupted[1]["files"], "summary.json"}


def test_sigterm_saves_and_exits_and_only_the_same_inputs_may_resume(files, command):
    messages, status = interrupted(files, signal.SIGTERM, "Iteration 2")
    assert (status, messages.splitlines()[-1]) == (
        1,
        "Stopped. Every finished iteration is saved: go on with --resume.",
    )
    line, readings = ("invert", files.study, "-o", files.output), files.read("observations.csv")
    assert "--resume" in command(*line)[2]
    files.write("observations.csv", readings + "T1,A,3000,0.1\n")
    assert "inputs have changed" in command(*line, "--resume")[2]
    files.write("observations.csv", readings)
    files.add("# a comment changes nothing")
    assert "Resuming after" in command(*line, "--resume")[2]
    assert "complete already" in command(*line, "--resume")[1]
    files.edit("study.toml", "0.003", "0.004")
    assert command(*line, "--resume")[0] == 2


@pytest.mark.parametrize("compress", ["false", "true"])
def test_a_run_that_ran_out_of_iterations_goes_on_with_more(files, command, compress):
    files.add(*SETTINGS, f"compress = {compress}", "max_iterations = 2")
    assert command("invert", files.study, "-o", files.output)[0] == 3
    files.edit("study.toml", "max_iterations = 2", "max_iterations = 60")
    status, _, messages = command("invert", files.study, "-o", files.output, "--resume")
    assert (status, "Resuming after iteration 2" in messages) == (0, True)


def test_a_full_disk_keeps_the_last_checkpoint(files, command, monkeypatch):
    calls, sync = [], os.fsync

    def fills_up(descriptor):
        calls.append(sync(descriptor))
        if len(calls) == 4:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fills_up)
    files.add(*SETTINGS)
    status, _, messages = command("invert", files.study, "-o", files.output)
    assert (status, "No space left" in messages) == (1, True)
    assert len(np.load(files.output / "checkpoint" / "inversion.npz")["history"]) == 2


@pytest.mark.parametrize(("rank", "lines"), [(0, 1), (1, 0)])
def test_a_launcher_of_another_mpi_is_detected(files, rank, lines):
    foreign = ENVIRONMENT | {"MV2_COMM_WORLD_SIZE": "4", "MV2_COMM_WORLD_RANK": str(rank)}
    run = subprocess.run(
        [*PROGRAM, "fit", files.study, "-o", files.output], env=foreign, capture_output=True, text=True
    )
    assert (run.returncode, run.stderr.count("4 unconnected copies")) == (2, lines)
    assert not files.output.exists()


@pytest.mark.skipif(MPI.get_vendor()[0] != "MPICH", reason="only MPICH aborts there")
def test_open_mpis_launcher_is_refused_before_mpich_starts(files):
    foreign = ENVIRONMENT | {"OMPI_COMM_WORLD_SIZE": "2", "PMIX_RANK": "0", "PMIX_NAMESPACE": "job"}
    run = subprocess.run([*PROGRAM, "check", files.study], env=foreign, capture_output=True, text=True)
    assert (run.returncode, run.stderr.count("it is Open MPI's")) == (2, 1)


@recent
@pytest.mark.long
def test_ranks_compile_into_an_empty_cache_together_and_a_second_run_compiles_nothing(files, mpiexec, monkeypatch):
    cache = files.folder / "cache"
    monkeypatch.setitem(ENVIRONMENT, "XDG_CACHE_HOME", str(cache))
    files.add(*BOX, *KNOWN)
    line = "-c", "import sys, thtlaplace as tht; tht.sensitivity(tht.read_study(sys.argv[1]))", files.study
    assert mpiexec(3, *line).returncode == 0
    compiled = {path: path.stat().st_mtime for path in cache.rglob("*.so")}
    monkeypatch.setitem(ENVIRONMENT, "CC", "false")
    assert mpiexec(1, *line).returncode == 0
    assert compiled == {path: path.stat().st_mtime for path in cache.rglob("*.so")} != {}
    monkeypatch.delitem(ENVIRONMENT, "CC")
    for path in compiled:
        path.write_text("not a library")
    files.add("[solver]", "group_size = 2")
    run = mpiexec(2, *PROGRAM[1:], "simulate", files.study, "-o", files.output)
    assert run.returncode == 0, run.stderr


def test_only_whole_entries_and_live_claims_stay_in_the_cache_of_forms(tmp_path):
    entries = {
        "whole": ".c .so .c.cached",
        "live": ".c",
        "killed": ".c .o",
        "gutted": ".c .c.cached",
        "loose": ".so .c.cached",
    }
    for name, parts in entries.items():
        for path in (tmp_path / f"libffcx_{name}{part}" for part in parts.split()):
            path.write_text(64 * "x")
            os.utime(path, (time.time() - 60 * (name == "killed"),) * 2)
    clear_broken_entries(tmp_path)
    assert {path.name.partition(".")[0] for path in tmp_path.iterdir()} == {"libffcx_whole", "libffcx_live"}


def test_a_cache_that_cannot_be_written_gives_way_to_one_that_no_other_user_can(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file" / "cache"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    own = cache_folder("forms")
    assert (own.parent.parent, own.parent.stat().st_mode & 0o777) == (tmp_path, 0o700)
    own.parent.chmod(0o777)
    assert cache_folder("forms") != own


def test_a_shell_of_srun_is_no_foreign_launcher(monkeypatch):
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "4")
    with pytest.raises(tht.InputError, match="4 unconnected copies"):
        require_launched_alone()
    monkeypatch.setenv("SLURM_PTY_PORT", "40000")
    require_launched_alone()


@pytest.mark.parametrize(("name", "promise"), [("fit", False), ("check", False), ("invert", True)])
def test_only_a_command_that_saves_promises_to_resume(files, command, monkeypatch, name, promise):
    monkeypatch.setattr(StudyFile, "_parse", lambda _: os.kill(os.getpid(), signal.SIGTERM) or time.sleep(1))
    status, _, messages = command(name, files.study, *(("-o", files.output) if name != "check" else ()))
    assert (status, "Stopped" in messages, "--resume" in messages) == (1, True, promise)


def test_an_aquifer_closed_on_all_sides_is_inverted(files):
    files.add(*BOX, 'no_flow = ["west", "east", "south", "north"]', *KNOWN, "[noise]", "absolute = 0.01")
    files.write(
        "observations.csv", "test,well,time_s\n" + "".join(f"T1,{well},{t}\n" for well in "AB" for t in (30, 300, 1e6))
    )
    exact = tht.simulate(tht.read_study(files.study))
    assert exact.drawdown[[2, 5]] == pytest.approx(0.006 * 1200 / (3e-4 * 120 * 100), rel=1e-3)  # all that was pumped
    rows = zip(exact.readings.well, exact.readings.time, exact.drawdown, strict=True)
    files.write("observations.csv", "test,well,time_s,drawdown_m\n" + "".join(f"T1,{w},{t},{s}\n" for w, t, s in rows))
    files.edit("study.toml", "3e-4", "1e-3")
    assert tht.invert(tht.read_study(files.study)).maps["storativity"](0, 0) == pytest.approx(3e-4, rel=0.01)


@pytest.mark.long
def test_facies_resume_on_two_ranks_with_the_same_answer(files, command, mpiexec):
    files.add(*BOX, "[noise]", "absolute = 0.003", "[estimate.transmissivity]", "facies = [1e-3, 4e-3]", "length = 20")
    assert command("invert", files.study, "-o", files.folder / "whole")[0] == 0
    line = "invert", files.study, "-o", files.output
    with subprocess.Popen([*PROGRAM, *line], stderr=subprocess.PIPE, text=True, env=ENVIRONMENT) as job:
        for words in ("Mapping the facies", "Iteration", "Iteration"):
            next(text for text in job.stderr if words in text)
        job.kill()
    run = mpiexec(2, *PROGRAM[1:], *line, "--resume")
    assert (run.returncode, "Mapping the facies" in run.stderr) == (0, False), run.stderr
    whole, resumed = (xarray.load_dataset(each / "fields.nc") for each in (files.folder / "whole", files.output))
    assert abs(whole - resumed)["transmissivity_facies_probability"].max() < 0.02
