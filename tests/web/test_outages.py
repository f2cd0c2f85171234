"""Each part goes away under an open page, and comes back."""

from playwright.sync_api import expect

from gumstream.connections.mqtt import open_mqtt
from gumstream.notation import plus_minus
from gumstream.wire.codec import encode_frame
from gumstream.wire.topics import frames_topic
from tests.support.servers import Mosquitto, RedisServer, estimator, wait_until
from tests.web.harness import Web, chain, frames


def test_a_silent_device_and_a_stopped_estimator_are_plain_to_see(web, visit, tmp_path):
    (path := tmp_path / "chain.toml").write_text(chain().text)
    coming = iter(frames(1000))
    with (
        Mosquitto() as broker,
        estimator(path, broker, web.redis) as service,
        open_mqtt(broker.url) as client,
    ):

        def send_until_live():
            def live():
                client.publish(frames_topic("lab", "a"), encode_frame(next(coming)), qos=1)
                page.wait_for_timeout(100)
                return page.locator(".live").count() and page.locator("#result").count()

            wait_until(live)
            expect(page.locator("main")).not_to_contain_text("No estimator is running")

        page = visit(web, device="a", output="D1[0]")
        send_until_live()
        expect(page.locator(".notice", has_text="Nothing new is coming")).to_be_visible()
        service.stop()
        expect(page.locator("main")).to_contain_text("No estimator is running")
        last = web.reader.latest("a").window["D1[0]"]
        expect(page.locator(".old #result")).to_have_text(
            plus_minus(last.value, last.expanded, "V")
        )
        service.start()
        send_until_live()


def test_the_page_outlasts_redis_and_the_web_service(visit):
    redis = RedisServer(persistent=True)
    with Web(redis) as web:
        assert web.get("/healthz").status == 200  # it waits for a Redis that starts later
        with redis:
            web.store("a", frames(3))
            page = visit(web, failures=True, device="a")
            outage, tiles = page.locator("#outage"), page.locator(".tiles")
            expect(tiles).to_contain_text("21.5 °C")
            page.evaluate("window.unbroken = true")

            def check_cut_off(cause):
                expect(outage).to_be_visible()
                expect(outage).to_contain_text(f"{cause} does not answer. Nothing below is newer")
                expect(page.locator("main")).to_have_css("filter", "grayscale(1)")
                expect(page.locator(".live")).to_be_hidden()

            def check_recovery(second):
                wait_until(redis.client.ping)
                web.store("a", frames([second, second + 1], temperature=20.0 + second))
                expect(tiles).to_contain_text(f"{20 + second}.0 °C")
                expect(outage).to_be_hidden()

            redis.stop()
            check_cut_off(f"Redis at {redis.url}")
            assert web.get("/api/devices").status == 503
            assert web.get("/metrics").text.endswith("\ngumstream_redis_up 0.0\n")
            assert web.get("/healthz").status == 200
            redis.start()
            check_recovery(3)

            web.pause()  # which leaves requests hanging, as a broken network does
            check_cut_off("The web service")
            web.kill()
            web.start()
            check_recovery(5)
            assert page.evaluate("window.unbroken")
            assert "Traceback" not in web.output


def test_the_page_loads_itself_again_after_an_upgrade(web, visit):
    page = visit(web)
    expect(page.locator("#fleet-view")).to_be_visible()

    def upgraded(route):
        route.fulfill(response=route.fetch(), headers={"x-release": "a later one"})

    with page.expect_event("load"):
        page.route("**/_page/view*", upgraded, times=1)
    expect(page.locator("#fleet-view")).to_be_visible()


def test_the_page_works_under_a_proxys_path(web, browser):
    web.store("a", frames(2))
    page, strayed = browser.new_page(), []

    def proxy(route):
        if "/plant/" in route.request.url:
            route.continue_(url=route.request.url.replace("/plant/", "/"))
        else:
            strayed.append(route.request.url)
            route.abort()

    page.route("**/*", proxy)
    page.goto(f"{web.url}plant/")
    expect(page.locator(".card")).to_be_visible()
    page.close()
    assert strayed == []
