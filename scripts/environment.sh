# shellcheck shell=bash
# Sourced by the scripts here and by .ci/run.
#
# `prepare EXTRAS` makes sure that a virtual environment holds this checkout with those pip
# extras, and leaves its folder in $venv. That is .venv, with ROS 2 from wheels, or, where a ROS
# is sourced, .venv-DISTRO on top of that ROS. PYTHON chooses the interpreter of a new one.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd -P)

fail() {
  echo "mrgpr: $*" >&2
  exit 2
}

# Print the first interpreter for which the Python code in $1 succeeds.
find_python() {
  local candidate candidates=(python3 /usr/bin/python3 python3.{13,12,11,10})
  [[ -z ${PYTHON:-} ]] || candidates=("$PYTHON")
  for candidate in "${candidates[@]}"; do
    if "$candidate" -c "$1" 2>/dev/null; then
      echo "$candidate"
      return
    fi
  done
  return 1
}

# Make $venv anew. It stays marked as unfinished until pip is through, since an interrupted pip
# can leave half a package that it then takes for a whole one.
create() {
  local python options=()
  if [[ -n ${ROS_DISTRO:-} ]]; then
    python=$(find_python 'import rclpy') ||
      fail "ROS_DISTRO is $ROS_DISTRO, but no Python here imports rclpy." \
        "Source that ROS's setup.bash, or unset ROS_DISTRO to use ROS from wheels."
    options=(--system-site-packages)
  else
    python=$(find_python 'import sys; assert (3, 10) <= sys.version_info < (3, 14)') ||
      fail "Found no Python from 3.10 to 3.13. Install one, or name it in PYTHON."
  fi
  rm -rf "$venv"
  mkdir "$venv" || fail "Cannot write in $root."
  touch "$venv/.unfinished"
  "$python" -m venv ${options[@]+"${options[@]}"} "$venv" ||
    fail "Cannot make $venv. On Debian and Ubuntu: sudo apt install python3-venv"
}

install() {
  local extras=$1 options=()
  if [[ -z ${ROS_DISTRO:-} ]]; then # a sourced ROS keeps the numpy that it was built against
    extras=ros,$extras
    options=(--constraint "$root/constraints/current.txt")
  fi
  echo "mrgpr: installing [$extras] into $venv; this happens once and takes a minute or two" >&2
  if [[ ! -d $venv || -e $venv/.unfinished ]] || rmdir "$venv" 2>/dev/null; then
    create
  fi
  "$venv/bin/python" -c '' || fail "$venv has no working Python. Delete it and run this again."
  "$venv/bin/python" -m pip install --quiet --disable-pip-version-check \
    ${options[@]+"${options[@]}"} --editable "${root}[$extras]" ||
    fail "pip failed, as it says above. Run this again once that is mended."
  rm -f "$venv/.unfinished"
}

prepare() {
  venv=$root/.venv${ROS_DISTRO:+-$ROS_DISTRO}
  local stamp=$venv/.installed-$1 wanted
  wanted=$({ echo "$root" && cat "$root/setup.py" "$root/constraints/current.txt"; } | cksum)
  # The ROS wheels set this for the environment that they are in, which may be another one.
  unset _ROS_WHEELS_BOOTSTRAP_COMPLETE
  (
    if command -v flock >/dev/null; then flock 9; fi # two first runs take turns
    if [[ ! -x $venv/bin/python || $(cat "$stamp" 2>/dev/null) != "$wanted" ]]; then
      install "$1" >&2
      echo "$wanted" >"$stamp"
    fi
  ) 9<"$root/scripts" </dev/null
  # This checkout wins over a copy in a sourced workspace, and over a folder of the same name.
  export PYTHONPATH=$root${PYTHONPATH:+:$PYTHONPATH}
}
