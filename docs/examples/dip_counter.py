"""A replacement for spo2-apnea: a minute is apneic if saturation spans `depth_pct` or more within it."""

from collections import defaultdict

from eupnea.messages import Oximetry, OximetryMinute, OximetryTotals, Spo2
from eupnea.service import Analysis, Options


class DipOptions(Options):
    depth_pct: float = 3.0


class DipCounter(Analysis):
    inputs = (Spo2,)
    outputs = (OximetryMinute, OximetryTotals)
    options_type = DipOptions
    about = "the span of each minute"

    def __init__(self, options):
        super().__init__(options)
        self.minutes = defaultdict(list)

    def handle(self, block):
        for index, value in enumerate(block.spo2_pct):
            if value is not None and 50 <= value <= 100:
                self.minutes[(block.t_s + index * block.period_s) // 60].append((value, block.period_s))
        return ()

    def finish(self, duration_s):
        valid_s = dips = 0
        for minute, readings in sorted(self.minutes.items()):
            values, periods_s = zip(*readings, strict=True)
            dip = float(max(values) - min(values) >= self.options.depth_pct)
            valid_s, dips = valid_s + sum(periods_s), dips + dip
            yield OximetryMinute(t_s=60 * minute, valid_s=sum(periods_s), apnea=dip, lowest_pct=min(values))
        odi3 = 3600 * dips / valid_s if valid_s else None
        yield OximetryTotals(t_s=duration_s, figures=Oximetry(valid_s=valid_s, odi3=odi3))
