# shellcheck shell=bash
# Sourced by the other scripts. It installs Debian packages that are missing.

BUILD_PACKAGES=(g++ cmake ninja-build libboost-dev libeigen3-dev libhwy-dev libfmt-dev
  nlohmann-json3-dev libtomlplusplus-dev libcli11-dev libcctz-dev libnlopt-dev zlib1g-dev tzdata)

install_packages() {
  if ! command -v apt-get >/dev/null; then
    echo "There is no apt-get here. Make sure that you have the equivalents of: $*" >&2
    return
  fi
  local missing=() package as_root=()
  for package in "$@"; do
    [[ $(dpkg-query -W -f '${Status}' "$package" 2>/dev/null) == *"ok installed" ]] || missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  ((EUID == 0)) || as_root=(sudo)
  if ((EUID != 0)) && ! sudo true; then
    echo "Without root these are not installed: ${missing[*]}. CMake fetches missing libraries." >&2
    return
  fi
  echo "Installing ${missing[*]}"
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# More jobs than cores only slow the build, and each takes about 1.5 GB.
export CMAKE_BUILD_PARALLEL_LEVEL=${CMAKE_BUILD_PARALLEL_LEVEL:-$(nproc)}
