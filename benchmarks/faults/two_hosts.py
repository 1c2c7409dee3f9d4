"""A trainer and a plant on one host, a controller on another, and a link that gets cut.

The hosts are network namespaces that have only each other. They vanish with their processes.
Making them takes root, `unshare`, `nsenter` and `ip`.
"""

import ctypes
import os
import re
import subprocess
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from std_msgs.msg import Float64

from benchmarks.common import Row
from benchmarks.faults.robot import LIMIT, NOISE, PERIOD, SAFE, SETPOINT
from benchmarks.ros_session import PROFILES, Process, Session, wait_until
from mrgpr_ros.plants.catalog import scenario
from mrgpr_ros.plants.simulation import record

_NEAR, _FAR = "192.0.2.1", "192.0.2.2"
_CLONE_NEWNET = 0x40000000
_PEERS = "".join(
    f"<locator><udpv4><address>{address}</address></udpv4></locator>" for address in (_NEAR, _FAR)
)
# Unicast UDP only: through shared memory the two would still be one host.
_PROFILE = f"""<profiles xmlns="http://www.eprosima.com">
  <transport_descriptors><transport_descriptor>
    <transport_id>udp</transport_id><type>UDPv4</type>
  </transport_descriptor></transport_descriptors>
  <participant profile_name="two_hosts" is_default_profile="true"><rtps>
    <userTransports><transport_id>udp</transport_id></userTransports>
    <useBuiltinTransports>false</useBuiltinTransports>
    <builtin>
      <metatrafficUnicastLocatorList><locator/></metatrafficUnicastLocatorList>
      <initialPeersList>{_PEERS}</initialPeersList>
    </builtin>
  </rtps></participant>
</profiles>"""


def rows(folder: Path, timeout: float) -> list[Row]:
    """Call this in a process of its own, which it moves to a new network namespace."""
    if ctypes.CDLL(None, use_errno=True).unshare(_CLONE_NEWNET):
        reason = os.strerror(ctypes.get_errno())
        return [Row("Two hosts", f"not run: {reason}. Run it as root.", "run", False)]
    private = folder / "trainer"
    private.mkdir()
    episode = record(replace(scenario("motor"), duration=30.0))[0]
    np.savetxt(private / "log.txt", np.hstack([episode.u, episode.y]))
    (folder / "dds.xml").write_text(_PROFILE)
    discovery = {
        PROFILES: str(folder / "dds.xml"),
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
    }
    with subprocess.Popen(
        ["unshare", "--net", "--mount", "sh", "-c", "echo; read _"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    ) as far_host:  # it lives until its input is closed
        assert far_host.stdout is not None
        far_host.stdout.readline()
        there = ["nsenter", f"--target={far_host.pid}", "--net", "--mount"]
        _ip([], f"link add near type veth peer name far netns {far_host.pid}")
        for host, link, address in [([], "near", _NEAR), (there, "far", _FAR)]:
            _ip(
                host,
                f"address add {address}/30 dev {link}",
                "link set lo up",
                f"link set {link} up",
            )
        subprocess.check_call([*there, "mount", "-t", "tmpfs", "none", private])
        wait_until(lambda: "state UP" in subprocess.getoutput("ip link show near"), "the link")
        with Session(folder, discovery) as session:
            return _run(session, there, private, timeout)


def _run(session: Session, there: list[str], private: Path, timeout: float) -> list[Row]:
    model = private / "model.npz"
    limits = {"u_min": -LIMIT, "u_max": LIMIT, "safe_command": SAFE, "timeout": timeout}
    command = session.command("controller", "/", models_from_topic=True, enabled=True, **limits)
    controller = session.spawn([*there, *command])
    plant = session.start("plant_sim", plant="motor", noise=NOISE, watchdog=timeout)
    table = {"data": private / "log.txt", "commands": "1", "measurements": "2", "dt": PERIOD}
    session.start("trainer", "/", model_path=model, **table)
    commands, speeds = session.record(Float64, "command"), session.record(Float64, "measurement")
    controller.wait_for_log("Enabled: running", timeout=300)
    shared = subprocess.call([*there, "test", "-e", model]) == 0
    session.publisher(Float64, "setpoint").publish(Float64(data=SETPOINT))
    commands.wait_for_more(200)
    speed = float(np.mean([message.data for message in speeds[-25:]]))
    arrived = model.exists() and not shared and abs(speed - SETPOINT) < 0.05 * SETPOINT

    cut_at = time.time()
    _ip([], "link set near down")
    delays = [_logged_at(controller, "Fault", cut_at), _logged_at(plant, "Watchdog", cut_at)]
    wait_until(lambda: abs(speeds[-1].data) < 3 * NOISE, "the motor to stop")
    _ip([], "link set near up")
    latched = {message.data for message in commands.wait_for_more(100)[-50:]} == {SAFE}
    bound = timeout + PERIOD
    return [
        Row(
            "Two hosts: the model arrives by topic",
            f"speed {speed:.2f} for setpoint {SETPOINT:g}; path {'' if shared else 'not '}shared",
            "controls the plant",
            arrived,
        ),
        *(
            Row(f"Cut link: {what}", f"{delay:.3f} s", f"within {bound:g} s", delay <= bound)
            for what, delay in zip(("controller faults", "driver's watchdog"), delays, strict=True)
        ),
        Row("Link restored", "stays safe" if latched else "moves", "stays safe", latched),
    ]


def _ip(host: list[str], *commands: str) -> None:
    for command in commands:
        subprocess.check_call([*host, "ip", *command.split()])


def _logged_at(process: Process, text: str, since: float) -> float:
    """Seconds from `since` to the first log line after it that starts with `text`."""

    def delays() -> list[float]:
        stamps = map(float, re.findall(rf"\[([\d.]+)\] \[\w+\]: {text}", process.log))
        return [stamp - since for stamp in stamps if stamp > since]

    return wait_until(delays, text)[0]
