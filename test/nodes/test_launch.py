"""The launch files under the real `ros2 launch`, on the package installed as colcon does it."""

import os
import re
import runpy
import signal
import subprocess
import sys
from contextlib import suppress
from importlib.util import find_spec

import pytest
import yaml
from sensor_msgs.msg import JointState
from servos import arm_model
from std_msgs.msg import Float64

from benchmarks.ros_session import ROOT, wait_until
from mrgpr_ros.errors import MrgprError
from mrgpr_ros.logs.loading import load_log

pytestmark = pytest.mark.skipif(
    find_spec("launch_ros") is None, reason="needs launch_ros, which has no wheel: source a ROS"
)

MOTOR = {"u_min": -12, "u_max": 12, "lockstep": True, "timeout": 20, "model_path": "motor.npz"}


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("install")
    steps = ["egg_info", "--egg-base", folder, "build", "--build-base", folder / "build"]
    steps += ["install", "--prefix", folder, "--record", folder / "files"]
    steps += ["--single-version-externally-managed"]
    subprocess.run([sys.executable, "setup.py", "-q", *steps], cwd=ROOT, check=True)
    return folder


@pytest.fixture
def launch(ros, prefix):
    def start(name, *flags, **arguments):
        packages = next(prefix.glob("lib/python*/*-packages"))
        env = {
            "AMENT_PREFIX_PATH": f"{prefix}:{os.environ['AMENT_PREFIX_PATH']}",
            "PYTHONPATH": f"{packages}:{ros.env['PYTHONPATH']}",
        }
        words = [*flags, *(f"{key}:={value}" for key, value in arguments.items())]
        command = ["ros2", "launch", "--noninteractive", "mrgpr_ros", f"{name}.launch.py", *words]
        process = ros.spawn(command, env)
        ros.callback(interrupt, process)  # on SIGTERM, launch would leave its nodes running
        return process

    return start


def interrupt(process):
    process.send_signal(signal.SIGINT)
    return process.wait(60)


def write_config(folder, **sections):
    content = {"/**": MOTOR, "/**/exciter": {"duration": 30, "hold": 0.15}}
    content.update({f"/**/{node}": values for node, values in sections.items()})
    wrapped = {name: {"ros__parameters": values} for name, values in content.items()}
    (folder / "robot.yaml").write_text(yaml.safe_dump(wrapped))
    return "robot.yaml"


def wait_for_measurement(ros, value, tolerance, namespace=""):
    states = ros.record(JointState, f"{namespace}/controller/state")

    def settled():
        latest = states[-50:]
        return len(latest) == 50 and all(abs(s.position[2] - value) < tolerance for s in latest)

    wait_until(settled, f"the measurement to stay at {value}", timeout=300)


def test_demo_brings_the_papers_plant_to_rest_in_a_domain_of_its_own(ros, launch, tmp_path):
    process = launch("demo")
    process.wait_for_log("[controller]: Enabled: running", timeout=300)
    assert not ros.node.count_publishers("/command")
    domain = re.search(r"ROS_DOMAIN_ID=(\d+)", process.log)[1]
    watcher = ros.spawn(ros.command("data_logger", bag_path="watched"), {"ROS_DOMAIN_ID": domain})
    file = tmp_path / "watched" / "watched_0.mcap"

    def recorded():
        with suppress(MrgprError):  # the logger may find the plant long before the controller
            return len(load_log([file.parent]).episodes[-1]) > 100

    wait_until(recorded, "some samples")
    assert interrupt(watcher) == interrupt(process) == 0
    assert abs(load_log([file.parent]).episodes[-1].y[-20:]).max() < 0.01
    assert process.log.count("process has finished cleanly") == 5


def test_learn_ends_with_the_controller_loaded_and_disabled(ros, launch, tmp_path):
    ros.start("plant_sim", "/left", plant="motor", noise=0.03, lockstep=True)
    config = write_config(tmp_path, controller={"enabled": True})
    process = launch("learn", config=config, namespace="left")
    process.wait_for_log("Loaded", timeout=300)
    wait_until(lambda: "model" in {each.key for each in ros.status("/left/controller").values})
    assert ros.status("/left/controller").message.startswith("disabled")
    ros.publisher(Float64, "/left/setpoint").publish(Float64(data=5.0))
    assert ros.enable(node="/left/controller").success
    wait_for_measurement(ros, 5.0, 0.3, "/left")


def test_collect_train_and_control_one_after_another(ros, launch, tmp_path):
    ros.start("plant_sim", plant="motor", noise=0.03, lockstep=True)
    config = write_config(tmp_path)
    assert launch("collect", config=config).wait(120) == 0
    assert len(load_log([tmp_path / "mrgpr_bag"]).episodes[0]) == 1500
    training = launch("train", config=config, data="mrgpr_bag")
    training.wait_for_log("Published", timeout=300)
    assert interrupt(training) == 0
    launch("control", config=config).wait_for_log("Loaded")
    ros.publisher(Float64, "/setpoint").publish(Float64(data=-4.0))
    assert ros.enable().success
    wait_for_measurement(ros, -4.0, 0.3)


def test_work_starts_as_the_plain_driver_and_the_relay_takes_a_model(ros, launch, tmp_path):
    config = ROOT / "config" / "servo_arm.yaml"
    ros.spawn([*ros.command("plant_sim"), "--params-file", str(config)])
    working = launch("work", config=config)
    working.wait_for_log("the plain driver")
    wait_until(lambda: ros.node.count_subscribers("/memory"), "the trainer")
    assert interrupt(working) == 0
    arm_model().save(tmp_path / "servo_arm.npz")
    launch("relay", config=config).wait_for_log("Forwarding to /arm_controller")


def test_a_missing_configuration_starts_nothing(launch):
    process = launch("learn", config="typo.yaml")
    assert process.wait(60) != 0
    assert "There is no file typo.yaml" in process.log
    assert "process started" not in process.log


def test_a_configuration_that_the_exciter_refuses_ends_the_launch(launch, tmp_path):
    process = launch("learn", config=write_config(tmp_path, exciter={"kind": "feedback"}))
    process.wait(60)
    assert "Give kp and kd" in process.log


def test_gazebo_lists_its_arguments(launch):
    process = launch("gazebo", "--show-args")
    assert process.wait(60) == 0
    assert "gazebo.yaml" in process.log


def find_simulator():
    return runpy.run_path(str(ROOT / "launch" / "gazebo.launch.py"))["simulator"]()


# What stands in for `gz` or `ign`. Started as a server, it ends when the window has opened.
TOOL = """#!/bin/sh
case $2 in
  -s) until [ -e window ]; do sleep 0.1; done; echo "server: $*" ;;
  -g) : > window ;;
  *) printf '{}' ;;
esac
"""
HARMONIC, FORTRESS = TOOL.format(r"sdf\nsim\n"), TOOL.format(r"gazebo\nsdf\n")
NO_SIMULATOR = TOOL.format(r"sdf\ntopic\n")
CLASSIC = "#!/bin/sh\necho 'This tool modifies a running Gazebo simulation.' >&2\nexit 255\n"
FOR_HARMONIC, FOR_FORTRESS = "libgz-transport13.so.13", "libignition-transport11.so.11"


def install_stand_ins(folder, transport, **tools):
    """A prefix with `tools`, and a bridge linked to `transport`: "" for no library."""
    files = {f"bin/{name}": script for name, script in tools.items()}
    if transport is not None:
        files["share/ament_index/resource_index/packages/ros_gz_bridge"] = ""
        files["lib/ros_gz_bridge/parameter_bridge"] = "#!/bin/sh\nexec sleep 60\n"
    if transport:
        files["lib/libros_gz_bridge.so"] = f"\0{transport}\0"
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(content)
        (folder / name).chmod(0o755)


@pytest.mark.parametrize(
    ("transport", "tools", "outcome"),
    [
        (FOR_HARMONIC, {"gz": HARMONIC, "ign": FORTRESS}, ["gz", "sim"]),
        (FOR_FORTRESS, {"gz": HARMONIC, "ign": FORTRESS}, ["ign", "gazebo"]),
        ("", {"gz": HARMONIC}, ["gz", "sim"]),
        ("", {"gz": CLASSIC, "ign": FORTRESS}, ["ign", "gazebo"]),
        ("", {"gz": NO_SIMULATOR, "ign": NO_SIMULATOR}, "needs `gz sim` or `ign gazebo`"),
        (FOR_FORTRESS, {"gz": HARMONIC}, "needs `ign gazebo`"),
        (FOR_HARMONIC, {"gz": CLASSIC}, "needs `gz sim`"),
        (None, {"gz": HARMONIC}, "no package ros_gz_bridge"),
    ],
)
def test_the_gazebo_is_the_one_that_the_bridge_can_talk_to(
    tmp_path, monkeypatch, transport, tools, outcome
):
    install_stand_ins(tmp_path, transport, **tools)
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    if isinstance(outcome, list):
        assert find_simulator() == outcome
    else:
        with pytest.raises(MrgprError, match=outcome):
            find_simulator()


def launch_on_stand_ins(ros, launch, **tools):
    install_stand_ins(ros.folder, FOR_HARMONIC, **tools)
    ros.env["PATH"] = f"{ros.folder / 'bin'}:{ros.env['PATH']}"
    os.environ["AMENT_PREFIX_PATH"] = f"{ros.folder}:{os.environ['AMENT_PREFIX_PATH']}"
    return launch("gazebo")


def test_gazebo_gets_a_server_and_a_window_and_its_end_ends_the_launch(ros, launch):
    process = launch_on_stand_ins(ros, launch, gz=HARMONIC)
    process.wait(60)
    assert re.search(r"server: sim -s -r \S+/worlds/joint.sdf", process.log)


def test_a_missing_gazebo_starts_nothing(ros, launch):
    process = launch_on_stand_ins(ros, launch, gz=CLASSIC)
    assert process.wait(60) != 0
    assert "There is no Gazebo" in process.log
    assert "process started" not in process.log


@pytest.fixture
def pause_gazebo(ros):
    """Keeps Gazebo to this host and this test, and returns its pause button."""
    try:
        tool, _ = find_simulator()
    except MrgprError as error:
        pytest.skip(str(error))
    for family in ("GZ", "IGN"):
        ros.env[f"{family}_PARTITION"] = f"mrgpr_{os.getpid()}"
        ros.env[f"{family}_IP"] = "127.0.0.1"
        ros.env.pop(f"{family}_RELAY", None)
    types = {"gz": "gz.msgs", "ign": "ignition.msgs"}[tool]
    call = [tool, "service", "-s", "/world/mrgpr/control", "--timeout", "20000"]
    call += ["--reqtype", f"{types}.WorldControl", "--reptype", f"{types}.Boolean"]
    return lambda on: ros.spawn([*call, "--req", f"pause: {on:d}"]).wait_for_log("data: true")


def test_a_joint_in_gazebo_is_learned_and_controlled(ros, pause_gazebo, launch):
    process = launch("gazebo", gui="false")
    wait_until(lambda: re.search("Loaded|ERROR", process.log), "a model", timeout=480)
    assert "which is good" in process.log
    setpoints = ros.publisher(Float64, "/setpoint")
    setpoints.publish(Float64(data=1.0))
    assert ros.enable().success
    wait_for_measurement(ros, 1.0, 0.01)

    setpoints.publish(Float64(data=-1.0))
    pause_gazebo(True)
    ros.wait_for_status("the simulation is paused")
    pause_gazebo(False)
    wait_for_measurement(ros, -1.0, 0.01)

    assert interrupt(process) == 0
    started = re.findall(r"process started with pid \[(\d+)\]", process.log)
    assert len(started) == 6
    for pid in started:
        with pytest.raises(ProcessLookupError):
            os.kill(int(pid), 0)
