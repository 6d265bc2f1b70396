#!/bin/sh
# Runs a command where Qt can open a window: under Xvfb on Linux with no display.
set -eu

if [ "$(uname)" != Linux ] || [ -n "${DISPLAY:-}${WAYLAND_DISPLAY:-}" ]; then
    exec "$@"
fi

packages="xvfb xauth fonts-dejavu-core libgl1 libegl1 libgl1-mesa-dri libglx-mesa0
libdbus-1-3 libfontconfig1 libglib2.0-0 libx11-xcb1 libxkbcommon-x11-0 libxcb-cursor0
libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-randr0 libxcb-render-util0
libxcb-shape0 libxcb-xfixes0 libxcb-xinerama0"

missing=""
if command -v dpkg-query >/dev/null; then
    # Newer releases rename some packages and provide the old names.
    installed=$(dpkg-query -W -f '${db:Status-Abbrev} ${Package} ${Provides}\n' | grep '^ii' | tr ', ' '\n\n')
    for package in $packages; do
        printf '%s\n' "$installed" | grep -qxF "$package" || missing="$missing $package"
    done
elif ! command -v xvfb-run >/dev/null; then
    echo "There is no display. Install Xvfb, Mesa and Qt's xcb libraries." >&2
    exit 1
fi

if [ -n "$missing" ]; then
    if [ "$(id -u)" != 0 ]; then
        echo "There is no display, and these are missing. Install them with:" >&2
        echo "  sudo apt-get install$missing" >&2
        exit 1
    fi
    apt-get update -qq
    # shellcheck disable=SC2086
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing
fi

QT_QPA_PLATFORM=xcb exec xvfb-run --auto-servernum --server-args="-screen 0 1600x1000x24" "$@"
