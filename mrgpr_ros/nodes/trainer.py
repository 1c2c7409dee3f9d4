"""The `trainer` node: runs `mrgpr train` as a child process, and publishes the model."""

import json
import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from std_msgs.msg import String
from std_srvs.srv import Trigger

from mrgpr_ros.errors import MrgprError
from mrgpr_ros.learning.progress import PREFIX
from mrgpr_ros.logs.bags.bag import is_bag
from mrgpr_ros.logs.loading import reading
from mrgpr_ros.logs.signals import Signal, expand
from mrgpr_ros.nodes.handoff import recording
from mrgpr_ros.nodes.handoff.in_use import answer_questions
from mrgpr_ros.nodes.handoff.models import model_publisher
from mrgpr_ros.nodes.process.base import BaseNode, Status
from mrgpr_ros.nodes.process.parameters import WRAP, Kind, Parameter
from mrgpr_ros.nodes.process.runtime import run
from mrgpr_ros.nodes.signals import graph
from mrgpr_ros.nodes.signals.topics import LATCHED

PARAMETERS = (
    Parameter(
        "data",
        Kind.TEXTS,
        "",
        "Bags or tables to train on at start. The logger's latest recording is added to them.",
        live=True,
    ),
    Parameter(
        "model_path",
        Kind.TEXT,
        "mrgpr_model.npz",
        "Where the model is written, with its report beside it. A usable model replaces the file.",
        live=True,
    ),
    Parameter("commands", Kind.TEXTS, "", "As `train -u`; loop samples need none.", live=True),
    Parameter("measurements", Kind.TEXTS, "", "As `train -y`.", live=True),
    Parameter("auxiliaries", Kind.TEXTS, "", "As `train --aux`.", live=True),
    Parameter("dt", Kind.NUMBER, 0.0, "The control period; 0 is the data's own.", 0, live=True),
    Parameter("shift", Kind.INTEGER, 0, "As `train --shift`.", live=True),
    Parameter(
        "method",
        Kind.TEXT,
        "auto",
        "The control law; `auto` is the one that suits.",
        choices=("auto", "feedforward", "robust", "paper"),
        live=True,
    ),
    Parameter("history", Kind.INTEGER, 0, "Past steps used; 0 picks them.", low=0, live=True),
    Parameter("horizon", Kind.INTEGER, 0, "Steps to the target; 0 picks them.", low=0, live=True),
    replace(WRAP, live=True),
)


class _Job:
    """One run of `mrgpr train`. Its output goes to files, so that no full pipe can stall it."""

    def __init__(self, arguments: list[str]) -> None:
        self._output, self._errors = (tempfile.TemporaryFile("w+") for _ in range(2))  # noqa: SIM115
        self.process = subprocess.Popen(
            [sys.executable, "-m", "mrgpr_ros", "train", "--json", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=self._output,
            stderr=self._errors,
        )

    def stage(self) -> str:
        """What it last said that it is doing."""
        errors = self._errors.fileno()
        said = os.pread(errors, os.fstat(errors).st_size, 0).decode(errors="replace")
        stages = [line for line in said.splitlines() if line.startswith(PREFIX)]
        return stages[-1].removeprefix(PREFIX) if stages else ""

    def result(self) -> dict[str, Any]:
        """What it printed, once it has ended; MrgprError if it came to no verdict."""
        with self._output, self._errors:
            self._output.seek(0)
            self._errors.seek(0)
            try:
                return dict(json.load(self._output))
            except ValueError:
                reason = self._errors.read().strip().rpartition("mrgpr: ")[2]
                code = self.process.returncode
                raise MrgprError(reason if code > 0 else f"Signal {-code} ended it.") from None


class Trainer(BaseNode):
    """Trains at start, on `~/train`, and when the logger finishes a recording.

    It also trains for a controller that learns in use, which judges and keeps the result itself.
    """

    def __init__(self) -> None:
        super().__init__("trainer", PARAMETERS)
        self._publish_model = model_publisher(self)
        self._status = Status("waiting for data")
        self._recording: list[str] = []
        self._job: _Job | None = None
        self._due = bool(self.settings["data"])
        self.create_subscription(String, recording.TOPIC, self._on_recording, LATCHED)
        self.create_service(Trigger, "~/train", self._on_train)
        self._stop_answering = answer_questions(self)
        self.chores.append(self._poll)

    def status(self) -> Status:
        return self._status

    def stop(self) -> None:
        self._stop_answering()
        if self._job:
            self._job.process.kill()  # it writes its files atomically
            self._job.process.wait()

    def _on_recording(self, message: String) -> None:
        self._recording, self._due = [message.data], True

    def _on_train(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        if self._job:
            response.message = "Training is under way. Call again once it has ended."
        elif not (self.settings["data"] or self._recording):
            response.message = "There is nothing to train on. Set data, or finish a recording."
        else:
            self._due = response.success = True
            response.message = "Training. The result goes to the log and to /diagnostics."
        return response

    def _poll(self) -> None:
        try:
            if self._job and self._job.process.poll() is not None:
                job, self._job = self._job, None
                self._conclude(job.result())
            elif self._job:
                self._show(self._job.stage())
            elif self._due:
                self._due = False
                self._start([*self.settings["data"], *self._recording])
        except (MrgprError, OSError) as error:
            self._set_status(Status(f"failed: {error}", error=True))

    def _show(self, stage: str) -> None:
        if stage != self._status.values.get("stage", ""):
            self._status.values["stage"] = stage
            self.get_logger().info(PREFIX + stage)
            self.report()

    def _start(self, paths: list[str]) -> None:
        settings = self.settings
        with reading(paths[0]) as first:
            topics = is_bag(first)
        arguments = [f"--output={settings['model_path']}"]
        arguments += [f"--method={settings['method']}"] * (settings["method"] != "auto")
        numbers = ("dt", "shift", "history", "horizon")
        arguments += [f"--{n}={settings[n]}" for n in numbers if settings[n]]
        arguments += [f"--wrap={channel:g}" for channel in settings["wrap"] if channel]
        for flag, name in (("-u", "commands"), ("-y", "measurements"), ("--aux", "auxiliaries")):
            signals = expand(settings[name]) if topics else settings[name]
            arguments += [f"{flag}={self._resolve(s) if topics else s}" for s in signals]
        self._job = _Job([*arguments, "--", *paths])
        self._set_status(Status(f"training on {', '.join(paths)}"))

    def _resolve(self, text: str) -> str:
        """A signal as the other nodes of this namespace mean it."""
        signal = Signal.parse(text)
        return f"{graph.resolve(self, signal.topic)}:{signal.field}"

    def _conclude(self, result: dict[str, Any]) -> None:
        for note in result["notes"]:
            self.get_logger().info(note)
        verdict = result["verdict"]
        values = {
            key: result[key]
            for key in ("verdict", "method", "model", "report", "history", "horizon")
        }
        findings = " ".join(f"{each['reason']} {each['remedy']}" for each in result["findings"])
        if verdict == "unusable":
            text = f"failed: the data is unusable. {findings} See {result['report']}."
            self._set_status(Status(text, values, error=True))
            return
        self._publish_model(Path(result["model"]).expanduser().read_bytes())
        text = f"published {result['model']}, which is {verdict}; see {result['report']}"
        self._set_status(Status(text, values, {"doubts": None if verdict == "good" else findings}))

    def _set_status(self, status: Status) -> None:
        self._status = status
        text = status.message[0].upper() + status.message[1:]
        if status.error:
            self.get_logger().error(f"{text} Nothing was published.")
        else:
            self.get_logger().info(text)
        self.report()


def main() -> int:
    return run(Trainer)


if __name__ == "__main__":
    sys.exit(main())
