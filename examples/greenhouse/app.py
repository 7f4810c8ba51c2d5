"""Watches the soil of a greenhouse's beds, and stays silent while nothing changes."""

WORTH_SENDING_PCT = 2
MOST_PERIODS_SILENT = 10

dry_below_pct = 30.0
sent_pct = None
sent_dry = None
periods_silent = 0


def read(sensors):
    global sent_pct, sent_dry, periods_silent
    moisture_pct = sensors.read("humidity_pct")
    is_dry = moisture_pct < dry_below_pct
    is_news = is_dry != sent_dry or abs(moisture_pct - sent_pct) >= WORTH_SENDING_PCT
    if not is_news and periods_silent < MOST_PERIODS_SILENT:
        periods_silent += 1
        return None
    sent_pct, sent_dry, periods_silent = moisture_pct, is_dry, 0
    return {"moisture_pct": moisture_pct, "dry": is_dry}


def on_message(data):
    """The host sets the threshold, as text."""
    global dry_below_pct
    dry_below_pct = float(data.decode())
