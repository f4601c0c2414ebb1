"""A pty behind a symlink, which can be unplugged and plugged in again."""

import contextlib
import os
import threading
import tty
from pathlib import Path


class Cable:
    def __init__(self, path):
        self.path = Path(path)
        self.plug()

    def plug(self):
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        self.path.symlink_to(os.ttyname(self._slave))

    def unplug(self):
        if self.path.is_symlink():
            self.path.unlink()
            os.close(self._master)
            os.close(self._slave)

    def send(self, data):
        os.write(self._master, data)

    @contextlib.contextmanager
    def repeating(self, data):
        stop = threading.Event()

        def send():
            while not stop.wait(0.01):
                self.send(data)

        thread = threading.Thread(target=send)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()

    def received(self):
        os.set_blocking(self._master, False)
        try:
            return os.read(self._master, 4096)
        except BlockingIOError:
            return b""

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.unplug()
