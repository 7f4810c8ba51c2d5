import random
from functools import partial

import pytest

from reachback.site import database, filing, history, records, summaries
from reachback.site.folder import Site

NOW_MS = 1_800_000_000_000


def last_day(db):
    runs, rows_of = history.unsummarised_runs(db), partial(history.unsummarised, db)
    points = summaries.last_day(db, runs, rows_of, NOW_MS)
    figures = {(*key, "total"): point.total for key, point in points.items()}
    figures |= {(*key, "samples"): point.samples for key, point in points.items()}
    return figures | {key: point.most for key, point in points.items() if key[0] == summaries.DELAY}


@pytest.mark.parametrize("seed", range(8))
def test_filing_changes_neither_the_last_days_figures_nor_the_newest_readings(tmp_path, seed):
    dice = random.Random(seed)
    timed = []
    for node in range(1, 7):
        for step in range(120):
            boot, seq = divmod(step, 90) if node == 1 else (0, step)
            age_ms = (120 - step) * (900_000 if node == 2 else 30_000)
            reading = records.StoredReading(
                NOW_MS - age_ms, node, boot, seq, dice.randrange(90_000), 2, step % 2, "[1]"
            )
            if dice.random() < 0.9:
                timed.append((step + dice.uniform(0, 6 if node > 4 else 0), reading))
    readings = [reading for _, reading in sorted(timed)]
    with database.opened(Site.created(tmp_path).database_file, write=True) as db:
        for start in range(0, len(readings), 100):
            with database.transaction(db):
                records.write(db, records.Batch(readings=readings[start : start + 100]))
                before, newest = last_day(db), history.latest(db, NOW_MS)
                filing.file_readings(db, NOW_MS)
                assert last_day(db) == pytest.approx(before)
                assert history.latest(db, NOW_MS) == newest
    assert before[summaries.MISSING, summaries.ALL_NODES, "total"] > 20
