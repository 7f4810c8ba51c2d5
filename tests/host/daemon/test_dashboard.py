"""The dashboard in headless Chromium."""

from playwright.sync_api import expect

from host.daemon.rig import add_settings, change_settings, daemon, until
from reachback.site.folder import Site
from reachback_node.wire import packet

HOSTILE = {1: "<script>alert(1)</script>", 2: "=1+1", 3: "<img src=x onerror=alert(1)>" + "W" * 99}


def fill(sink):
    for node, parent, used_c in ((1, 0, 100), (2, 1, 900), (3, 1, 500)):
        sink.report(node, parent, used_c, app_errors=node == 1, forged_frames=5, replayed_frames=2)
        for seq in range(3):
            sink.reading(node, seq, {"<b>t</b>": node * 10 + seq}, age_s=90 - 30 * seq)
    sink.up(packet.APP_ERROR, 1, HOSTILE[3][:40].encode())


def test_the_network_is_shown_and_names_stay_text(site, sink, page, run):
    for node, name in HOSTILE.items():
        add_settings(site, f'[nodes.{node}]\nname = "{name}"\nsleep_ua = 2{node}.5')
    fill(sink)
    sink.refused = 4, 5, 6
    with daemon(site, sink.port) as client:
        page.goto(client.url)
        expect(page.locator("#nodes button")).to_have_text([HOSTILE[node] for node in (2, 3, 1)])
        first = page.locator("#nodes tbody tr").first
        expect(first.locator("[data-label='Days left']")).to_contain_text("estimate, modelled")
        expect(first.locator("[data-label='Days left']")).to_contain_text("at 22.5 µA asleep")
        expect(page.locator("#tiles")).to_contain_text("at 22.5 µA asleep")
        expect(first.locator("[data-label='Battery']")).to_contain_text("10.0 %estimate, ")
        expect(page.locator("#sink-facts")).to_contain_text(
            "4 damaged or foreign, 5 forged and 6 replayed"
        )
        expect(page.locator("#map .marker")).to_have_count(4)
        expect(page.locator("#map .route.good")).to_have_count(3)
        expect(page.locator("#advice")).to_contain_text("Node “=1+1” limits the lifetime")
        expect(page.locator("#events [data-kind=joined]")).to_have_count(3)

        page.locator("#map [data-node='1'] .body").click(force=True)
        expect(page.locator("#detail-title")).to_have_text(HOSTILE[1])
        expect(page.locator("#detail-facts")).to_contain_text(
            f"last error: {HOSTILE[3][:40]} · 5 forged frames refused · 2 replayed frames refused"
        )
        chart = page.locator("#charts figure").first
        expect(chart.locator("figcaption")).to_contain_text("<b>t</b>12, ")
        expect(page.locator("#charts .mean")).to_have_count(4)

        page.fill("#command-value", "<i>hello</i>")
        page.click("#command button")
        page.fill("#token", "wrong")
        page.keyboard.press("Enter")
        expect(page.locator("#token-error")).to_contain_text("not accepted")
        page.fill("#token", Site(site).token())
        page.keyboard.press("Enter")
        expect(page.locator("#commands")).to_contain_text('message "<i>hello</i>": pending')
        page.select_option("#command-kind", "period")
        page.fill("#command-value", "0.01")
        page.click("#command button")
        expect(page.locator("#command-error")).to_contain_text("Give 0.1 to")
        assert (
            page.locator("body script, body img, #commands i, figure b, #readings b").count() == 0
        )

        page.set_viewport_size({"width": 360, "height": 700})
        page.locator("#nodes button").nth(1).click()
        expect(page.locator("#detail-title")).to_have_text(HOSTILE[3])
        until(lambda: page.evaluate("document.documentElement.scrollWidth") == 360, "it to fit")
        assert all(name in run("status", "--site", site).stdout for name in (HOSTILE[1], "=1+1"))


def test_the_empty_and_disconnected_states_say_what_to_do(site, sink, page):
    with daemon(site, str(site / "ttyACM0")) as client:
        page.goto(client.url)
        expect(page.locator("#problems")).to_contain_text("Plug in the sink, or check --port")
        expect(page.locator("#pills")).to_contain_text("Sink not connected")
        expect(page.locator("#empty")).to_contain_text("reachback testbed")
    expect(page.locator("#problems")).to_contain_text(
        "Check that `reachback coordinator` is running"
    )

    change_settings(site, "# hosts", "hosts")
    with daemon(site, sink.port, http=client.url.removeprefix("http://")):
        page.fill("#token", Site(site).token())
        page.keyboard.press("Enter")
        expect(page.locator("#empty")).to_contain_text("Power on a node near it: it appears")
        expect(page.locator("#problems")).to_be_empty()
