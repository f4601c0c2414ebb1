"""What every part of the window shares."""

from hil.bench.live import LiveBench
from hil.design.model_file import ModelFile
from hil.gui.device_desk import DeviceDesk
from hil.gui.document import Document
from hil.gui.drawing import prepare_drawing
from hil.gui.notices import Notices
from hil.gui.time_view import TimeView


class Session:
    def __init__(self, file: ModelFile, origin: str) -> None:
        self.document = Document(file, origin)
        self.bench = LiveBench(file, prepare_drawing)
        self.notices = Notices()
        self.desk = DeviceDesk(self.bench, self.notices)
        self.view = TimeView()
        self.document.changed.connect(self._hand_over)

    def _hand_over(self) -> None:
        self.notices.withdraw_remedy("device")  # it would push the model as it was
        extra = {}
        with self.notices.reporting("hand gain"):
            extra = self.document.extra_filters()
        self.bench.use(self.document.file, extra)
