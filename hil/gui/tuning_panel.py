"""The right-hand side of the window. The gain and Push stay in sight however many terms there are."""

from pyqtgraph.Qt import QtCore, QtWidgets

from hil.bench.snapshot import Snapshot
from hil.gui.autotune_panel import AutotunePanel
from hil.gui.gain_panel import GainPanel
from hil.gui.noise_panel import NoisePanel
from hil.gui.session import Session
from hil.gui.verdict_panel import VerdictPanel
from hil.gui.widgets import STRETCH, column, panel, scrolling


class TuningPanel(QtWidgets.QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self.noise, self.verdict = NoisePanel(session), VerdictPanel(session)
        self.autotune = AutotunePanel(session, lambda: self.noise.locked)
        self.gain = GainPanel(session, lambda: self.noise.is_dragging)
        upper = scrolling(panel(column(self.noise, _rule(), self.autotune, STRETCH, margin=3)))
        lower = column(_rule(), self.verdict, _rule(), self.gain, margin=3)
        self.setLayout(column(upper, lower))
        self.layout().setStretch(0, 1)
        self.setMinimumWidth(40 * self.fontMetrics().horizontalAdvance("0"))
        self.noise.tuned.connect(self.gain.note_tuning_by_hand)
        reveal = QtCore.QTimer(self, singleShot=True, interval=30)  # once the proposal has been laid out
        reveal.timeout.connect(lambda: upper.verticalScrollBar().setValue(self.autotune.y()))
        self.autotune.proposed.connect(reveal.start)

    def show_snapshot(self, snapshot: Snapshot) -> None:
        self.verdict.show_snapshot(snapshot)
        self.gain.show_snapshot(snapshot)


def _rule() -> QtWidgets.QFrame:
    return QtWidgets.QFrame(
        frameShape=QtWidgets.QFrame.Shape.HLine, frameShadow=QtWidgets.QFrame.Shadow.Sunken
    )
