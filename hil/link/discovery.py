"""Which serial ports this computer has."""

from dataclasses import dataclass
from pathlib import Path

from serial.tools import list_ports

COMMON_BAUDS = (
    9600,
    19200,
    38400,
    57600,
    74880,
    115200,
    230400,
    250000,
    460800,
    500000,
    921600,
    1000000,
    2000000,
)
DEFAULT_BAUD = 115200


@dataclass(frozen=True)
class PortInfo:
    device: str
    description: str
    serial_number: str | None
    vid: int | None
    pid: int | None
    interface: str | None
    """Tells apart the ports of one USB device."""


def available_ports() -> list[PortInfo]:
    """USB ports first, since a board is nearly always one."""
    ports = [
        PortInfo(
            port.device,
            "" if port.description == "n/a" else port.description,
            port.serial_number,
            port.vid,
            port.pid,
            (port.location or "").partition(":")[2] or None,
        )
        for port in list_ports.comports()
    ]
    return sorted(ports, key=lambda port: (port.vid is None, port.device))


def identify(device: str) -> PortInfo | None:
    """The listed port with this name, or that this link points to."""
    names = (device, str(Path(device).resolve()))
    return next((port for port in available_ports() if port.device in names), None)


def current_name(known: PortInfo) -> str | None:
    """Where the USB device that was `known` is now, if it is plugged in."""

    def identity(port: PortInfo) -> tuple[object, ...]:
        return port.serial_number, port.vid, port.pid, port.interface

    names = [port.device for port in available_ports() if identity(port) == identity(known)]
    if known.device in names:
        return known.device
    return names[0] if len(names) == 1 else None  # cheap adapters share one serial number
