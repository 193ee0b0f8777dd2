import csv
import json
import os
import pty
import resource
import signal
import subprocess
import sys
from decimal import Decimal

import polars as pl
import pytest
from python_calamine import CalamineWorkbook

from indexledger.adapters.cli.app import load_app


def many_rows(count):
    return "series,period,value\n" + "".join(
        f"S{n // 500},{1500 + n % 500},{n * n % 99991}.{n}\n" for n in range(count)
    )


def test_results_go_to_standard_output_and_the_seq_to_standard_error(cli, record):
    record("X,2024-01,103.90", "X,2024-02,9.125", known_at="2024-03-01")
    done = cli("levels", "X", "--as-of", "2024-03-02")
    assert done.stdout.splitlines()[2:] == [
        "2024-01  103.90   published  2024-03-01",
        "2024-02    9.125  published  2024-03-01",
    ]
    assert done.stderr == "as known at 2024-03-02T23:59:59+00:00, at seq 2\n"
    answer = json.loads(cli("levels", "X", "--format", "json").stdout)
    assert (answer["seq"], answer["rows"][0]["level"]) == (2, "103.90")
    assert cli("levels", "X", "--from", "2030", "--format", "csv").stdout == "period,level,status,known_on\n"


def test_output_files_keep_figures_exact(ledger, record, cli, tmp_path):
    record("X,2024-01,103.90", "X,2024-02,123456789012.345678")
    cli("levels", "X", "--output", "x.parquet")
    assert pl.read_parquet(tmp_path / "x.parquet")["level"].to_list() == [
        Decimal("103.9"),
        Decimal("123456789012.345678"),
    ]
    ledger.as_of().levels("X").write(tmp_path / "x.xlsx")
    sheet = CalamineWorkbook.from_path(tmp_path / "x.xlsx").get_sheet_by_index(0).to_python()
    assert [row[1] for row in sheet] == ["level", 103.9, "123456789012.345678"]
    cli("levels", "X", "--output", "x.pdf", exit=2)


@pytest.mark.parametrize("suffix", ["csv", "json", "xlsx", "parquet"])
def test_every_result_can_be_written_in_every_format(ledger, record, tmp_path, suffix):
    receipt, view = record("X,2024-01,1.5"), ledger.as_of()
    results = [
        view.list(),
        view.head(),
        view.log(),
        view.vintages("X"),
        view.diff("X", against="2999-01-01"),
        ledger.verify(),
    ]
    read = {
        "csv": lambda path: pl.read_csv(path).height,
        "json": lambda path: len(json.loads(path.read_text())["rows"]),
        "xlsx": lambda path: CalamineWorkbook.from_path(path).get_sheet_by_index(0).height - 1,
        "parquet": lambda path: pl.read_parquet(path).height,
    }[suffix]
    for result, rows in zip([receipt, *results], [1, 1, 1, 2, 1, 0, 1], strict=True):
        result.write(path := tmp_path / f"result.{suffix}")
        assert read(path) == rows


def test_users_text_stays_text(ledger, record, cli, tmp_path):
    record("=1+1,2024,-1", reason="[red]a\x1b[2J\nb", actor="@me")
    assert "[red]a\\x1b[2J\\nb" in cli("log").stdout
    log = ledger.as_of().log()
    assert ",'@me," in log.to_text("csv")
    assert ",'=1+1," in log.to_text("csv")
    assert ",-1," in ledger.as_of().levels("=1+1").to_text("csv")
    ledger.as_of().list().write(tmp_path / "x.xlsx")
    assert CalamineWorkbook.from_path(tmp_path / "x.xlsx").get_sheet_by_index(0).to_python()[1][0] == "=1+1"


def test_refusals_exit_1_and_wrong_usage_2(cli, tmp_path):
    assert "init" in cli("head", exit=1).stderr
    assert "Europe/London" in cli("init", "--timezone", "europe/londn", exit=1).stderr
    cli("init", "--dry-run")
    assert list(tmp_path.iterdir()) == []
    cli("init")
    assert "--reason" in cli("void", "1", exit=1).stderr
    cli("diff", "X", exit=2)


def test_a_dry_run_reports_and_records_nothing(cli, ledger, write):
    done = cli("import", write("series,period,value\nX,2024,1\n"), "--dry-run", "--format", "csv")
    (row,) = csv.DictReader(done.stdout.splitlines())
    assert (row["layout"], row["new"], row["seq"]) == ("observations", "1", "1")
    assert ledger.as_of().seq == 1


def test_every_command_has_an_example_in_its_help(cli):
    assert all(
        command.epilog.startswith("Example: indexledger ") for command in load_app().registered_commands
    )
    assert "Example: indexledger levels" in cli("levels", "--help").stdout


def test_the_shell_completes_commands_and_ids(cli, record):
    record("PCEPILFE,2024,1")
    for words, expected in (("vin", "vintages"), ("levels PC", "PCEPILFE")):
        position = str(len(words.split()))
        env = {
            "_INDEXLEDGER_COMPLETE": "complete_bash",
            "COMP_WORDS": f"indexledger {words}",
            "COMP_CWORD": position,
        }
        assert cli(env=env).stdout.split() == [expected]


def test_verbose_logs_are_json_on_standard_error(cli, ledger):
    assert json.loads(cli("seal", "2024-01-01", "--verbose").stderr.splitlines()[0])["event"] == "committed"


def test_a_closed_pipe_ends_plainly(cli, record):
    record("X,2024,1")
    reading, writing = os.pipe()
    os.close(reading)
    assert "output was closed" in cli("levels", "X", stdout=writing).stderr
    os.close(writing)


def test_a_full_disk_leaves_the_ledger_as_it_was(cli, ledger, write):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    done = cli("import", write(many_rows(100_000)), exit=1, preexec_fn=limit_file_size)
    assert "full" in done.stderr
    assert ledger.verify()["seq"] == 1


def test_long_work_shows_a_bar_and_ctrl_c_records_nothing(ledger, location, tmp_path):
    os.mkfifo(slow := tmp_path / "slow.csv")
    terminal, its_end = pty.openpty()
    command = [sys.executable, "-m", "indexledger", "import", slow, "--ledger", location]
    with subprocess.Popen(
        command,
        stderr=its_end,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(its_end)
        screen = b""
        # For reading too, or this would wait for ever on a process that failed to start.
        with slow.open("r+b", buffering=0) as feeding:
            feeding.write(b"series,period,value\nX,2024,1\n")
            while b"Reading" not in screen:
                screen += os.read(terminal, 4096)
            process.send_signal(signal.SIGINT)
        while b"interrupted: nothing was recorded" not in screen:
            screen += os.read(terminal, 4096)
    os.close(terminal)
    assert process.returncode == 130
    assert ledger.verify()["seq"] == 1


def test_the_demo_fits_a_screen_and_can_be_run_again(cli):
    tour = cli("demo").stdout
    assert "103.4" in tour
    assert "102.6" in tour
    assert len(tour.splitlines()) <= 40
    assert cli("demo").stdout == tour


def test_the_demo_never_writes_to_a_real_ledger(cli, ledger):
    assert "--ledger demo.db" in cli("demo", exit=1).stderr
    assert ledger.as_of().seq == 1
