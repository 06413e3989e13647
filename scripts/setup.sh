# Shared by the scripts beside it: installs what is missing, and keeps QGIS away from the
# user's own profile. Source it, then call need_qgis or need_dev_tools.

CHECKOUT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
CACHE=${SPATIAL_DEMOG_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/spatial-demog}
VENV=$CACHE/venv
# QGIS runs on the system's Python, which need not be the python3 on PATH.
SYSTEM_PYTHON=/usr/bin/python3
QGIS_PACKAGES=(qgis python3-qgis qgis-providers python3-scipy python3-pandas python3-shapely
  python3-pyproj python3-matplotlib python3-venv libopenblas0-pthread fonts-dejavu-core)
TEST_PACKAGES=(python3-libpysal git xvfb xauth)

SCRATCH=$(mktemp -d)
trap 'rm -rf "$SCRATCH"' EXIT
export QT_QPA_PLATFORM=offscreen PROJ_DATA=/usr/share/proj
export QGIS_CUSTOM_CONFIG_PATH=$SCRATCH/profile XDG_RUNTIME_DIR=$SCRATCH

as_root() {
  if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

need_packages() {
  if ! command -v apt-get >/dev/null; then
    echo "This script needs Debian or Ubuntu. Elsewhere, install the zip: see README.md." >&2
    exit 1
  fi
  local package missing=()
  for package in "$@"; do
    dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
      missing+=("$package")
  done
  [ ${#missing[@]} -gt 0 ] || return 0
  echo "Installing ${missing[*]}"
  # One unreachable third-party source must not stop an install from the others.
  as_root apt-get update -qq || true
  as_root env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

need_qgis() {
  need_packages "${QGIS_PACKAGES[@]}"
}

need_dev_tools() {
  need_packages "${QGIS_PACKAGES[@]}" "${TEST_PACKAGES[@]}"
  local wanted
  wanted=$("$SYSTEM_PYTHON" --version && cat "$CHECKOUT/scripts/requirements.txt")
  if [ "$(cat "$VENV/installed" 2>/dev/null)" != "$wanted" ]; then
    "$SYSTEM_PYTHON" -m venv --clear --system-site-packages "$VENV"
    "$VENV/bin/pip" install -q -r "$CHECKOUT/scripts/requirements.txt"
    echo "$wanted" >"$VENV/installed"
  fi
  export PATH=$VENV/bin:$PATH
}
