"""Start SUMO, and steer it by TraCI with many commands in a message.

The `traci` package sends each command by itself, and a run with gates then spends more on that than on its traffic.
"""

import socket
import struct
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from enum import IntEnum
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from curbflow import _sumo
from curbflow._errors import CurbflowError

# The numbers are those of `traci.constants`, whose import would take 0.3 s.
_STEP = 0x02
_CLOSE = 0x7F
_GET_LANE = 0xA3
_GET_VEHICLE = 0xA4
_GET_SIMULATION = 0xAB
_SET_VEHICLE = 0xC4
_VEHICLE_IDS = 0x12
_TIME = 0x66
_STEP_LENGTH = 0x7B
_EXPECTED_VEHICLES = 0x7D
_DISTANCE = 0x83
_TYPE_ROAD_POSITION = 0x04
_TYPE_DOUBLE = 0x0B
_TYPE_TEXT = 0x0C
_TYPE_TEXTS = 0x0E
_TYPE_COMPOUND = 0x0F
_BY_ROAD = 0x01
_INVALID = -(2**30)

_INTEGER = struct.Struct("!i")
_DOUBLE = struct.Struct("!d")
_LONGEST_SHORT_COMMAND = 255
_LOOPBACK = "127.0.0.1"
_RETRY_S = 0.005
_KEPT_QUESTIONS = 4096


class Variable(IntEnum):
    """Of a vehicle."""

    SPEED = 0x40
    MAX_SPEED = 0x41
    LENGTH = 0x44
    DECEL = 0x47
    CLASS = 0x49
    LANE_POSITION = 0x56
    ROUTE_INDEX = 0x69
    STOP_STATE = 0xB5


def _text(text: str) -> bytes:
    data = text.encode()
    return _INTEGER.pack(len(data)) + data


def _command(code: int, content: bytes = b"") -> bytes:
    length = 2 + len(content)
    if length <= _LONGEST_SHORT_COMMAND:
        return bytes((length, code)) + content
    return struct.pack("!BiB", 0, length + _INTEGER.size, code) + content


def _about(code: int, variable: int, name: str, value: bytes = b"") -> bytes:
    return _command(code, bytes((variable,)) + _text(name) + value)


@lru_cache(_KEPT_QUESTIONS)
def vehicles_on(lane: str) -> bytes:
    return _about(_GET_LANE, _VEHICLE_IDS, lane)


@lru_cache(_KEPT_QUESTIONS)
def value_of(vehicle: str, variable: Variable) -> bytes:
    return _about(_GET_VEHICLE, variable, vehicle)


@lru_cache(_KEPT_QUESTIONS)
def distance_to(vehicle: str, edge: str, position_m: float) -> bytes:
    """Along the vehicle's route. There is none if the place is not ahead, or the vehicle is off the road."""
    place = bytes((_TYPE_ROAD_POSITION,)) + _text(edge) + struct.pack("!dB", position_m, 0)
    return _about(_GET_VEHICLE, _DISTANCE, vehicle, struct.pack("!Bi", _TYPE_COMPOUND, 2) + place + bytes((_BY_ROAD,)))


TIME_S = _about(_GET_SIMULATION, _TIME, "")
STEP_LENGTH_S = _about(_GET_SIMULATION, _STEP_LENGTH, "")
VEHICLES_LEFT = _about(_GET_SIMULATION, _EXPECTED_VEHICLES, "")


class _Answer(NamedTuple):
    data: bytes
    """As SUMO sent it."""
    number: float | None = None
    names: list[str] | None = None


def _bounds(reply: bytes, at: int) -> tuple[int, int]:
    """Where the content of the command at `at` starts, after its length and code, and where it ends."""
    if reply[at]:
        return at + 2, at + reply[at]
    return at + 2 + _INTEGER.size, at + _INTEGER.unpack_from(reply, at + 1)[0]


def _texts(reply: bytes, at: int, end: int) -> list[str]:
    texts = []
    while at < end:
        start = at + _INTEGER.size
        at = start + _INTEGER.unpack_from(reply, at)[0]
        texts.append(reply[start:at].decode())
    return texts


def _answer(reply: bytes, at: int) -> _Answer:
    """A status, and unless that is a refusal the variable and name that were asked for, a type and a value."""
    status_at, end = _bounds(reply, at)
    if reply[status_at]:
        return _Answer(reply[at:end])
    variable_at, end = _bounds(reply, end)
    name_length = _INTEGER.unpack_from(reply, variable_at + 1)[0]
    type_at = variable_at + 1 + _INTEGER.size + name_length
    if reply[type_at] == _TYPE_TEXT:
        return _Answer(reply[at:end], names=_texts(reply, type_at + 1, end))
    if reply[type_at] == _TYPE_TEXTS:
        after_count = type_at + 1 + _INTEGER.size
        return _Answer(reply[at:end], names=_texts(reply, after_count, end))
    layout = _DOUBLE if reply[type_at] == _TYPE_DOUBLE else _INTEGER
    number = layout.unpack_from(reply, type_at + 1)[0]
    return _Answer(reply[at:end], None if number == _INVALID else number)


def _message(commands: Iterable[bytes]) -> bytes:
    content = b"".join(commands)
    return _INTEGER.pack(_INTEGER.size + len(content)) + content


class Remote:
    """Questions are made by `vehicles_on`, `value_of` and `distance_to`.

    Waiting for a reply costs far more than a question. Most questions come again after a step, so they go with it.
    """

    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection
        self._received = b""
        self._orders: list[bytes] = []
        self._answers: dict[bytes, _Answer] = {}
        self._asked: list[bytes] = []

    def numbers(self, questions: Sequence[bytes]) -> list[float | None]:
        """None where there is no such value, or no such vehicle."""
        self._ask(questions)
        return [self._answers[question].number for question in questions]

    def names(self, questions: Sequence[bytes]) -> list[list[str] | None]:
        """None where there is no such lane."""
        self._ask(questions)
        return [self._answers[question].names for question in questions]

    def set_max_speed(self, vehicle: str, speed_m_s: float) -> None:
        """It is sent with the next step. SUMO ignores it if the vehicle is gone."""
        value = struct.pack("!Bd", _TYPE_DOUBLE, speed_m_s)
        self._orders.append(_about(_SET_VEHICLE, Variable.MAX_SPEED, vehicle, value))

    def step_to(self, time_s: float) -> None:
        before = self._answers
        again = dict.fromkeys(self._asked)
        # SUMO answers all of a message before it steps, so the questions need one of their own.
        step = _message([*self._orders, _command(_STEP, _DOUBLE.pack(time_s))])
        self._connection.sendall(step + _message(again) if again else step)
        self._orders = []
        self._answers = {}
        self._asked = []
        self._reply()
        if again:
            self._read_answers(again, before)

    def close(self) -> None:
        self._connection.sendall(_message([_command(_CLOSE)]))
        self._reply()

    def _ask(self, questions: Sequence[bytes]) -> None:
        self._asked += questions
        new = [question for question in questions if question not in self._answers]
        if new:
            self._connection.sendall(_message(new))
            self._read_answers(new, {})

    def _read_answers(self, questions: Iterable[bytes], before: dict[bytes, _Answer]) -> None:
        """An answer that is the same as `before` is not decoded again."""
        reply = self._reply()
        at = 0
        for question in questions:
            answer = before.get(question)
            if answer is None or not reply.startswith(answer.data, at):
                answer = _answer(reply, at)
            self._answers[question] = answer
            at += len(answer.data)

    def _reply(self) -> bytes:
        self._receive(_INTEGER.size)
        length = _INTEGER.unpack_from(self._received)[0]
        self._receive(length)
        reply = self._received[_INTEGER.size : length]
        self._received = self._received[length:]
        return reply

    def _receive(self, length: int) -> None:
        while len(self._received) < length:
            part = self._connection.recv(2**16)
            if not part:
                raise ConnectionResetError
            self._received += part


@contextmanager
def _reserved_port() -> Iterator[int]:
    """It stays bound, so the system gives it to no other run. SUMO may still listen there, since this never does."""
    with socket.socket() as holder:
        holder.bind((_LOOPBACK, 0))
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        yield holder.getsockname()[1]


def _connect(port: int, process: "subprocess.Popen[bytes]") -> socket.socket:
    while process.poll() is None:
        try:
            connection = socket.create_connection((_LOOPBACK, port))
        except ConnectionRefusedError:
            time.sleep(_RETRY_S)
        else:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return connection
    raise ConnectionRefusedError


@contextmanager
def steered(arguments: Sequence[str], folder: Path) -> Iterator[Remote]:
    """SUMO, running in `folder`. Afterwards it has ended, and its output files are complete."""
    timeout_s = _sumo.timeout_s()
    began_s = time.monotonic()
    with _reserved_port() as port, tempfile.TemporaryFile() as errors:
        process = subprocess.Popen(
            [_sumo.binary("sumo"), *arguments, "--remote-port", str(port)],
            cwd=folder,
            env=_sumo.environment(),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=errors,
            preexec_fn=_sumo.confinement(),
        )
        watchdog = threading.Timer(min(timeout_s, threading.TIMEOUT_MAX), process.kill)
        finished = False
        try:
            watchdog.start()
            with suppress(ConnectionError), _connect(port, process) as connection:
                remote = Remote(connection)
                yield remote
                remote.close()
                finished = True
            process.wait()
        finally:
            watchdog.cancel()
            process.kill()
            process.wait()
        if finished and not process.returncode:
            return
        if time.monotonic() - began_s >= timeout_s:
            raise CurbflowError(_sumo.timed_out("sumo"))
        errors.seek(0)
        # A question about a vehicle that is gone is logged as an error, but is not why SUMO failed.
        said = b"".join(line for line in errors if b"Answered with error" not in line)
        raise CurbflowError(_sumo.failure("sumo", process.returncode, said, folder))
