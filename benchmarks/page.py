"""What an open page costs the browser and the web service, and whether it grows.

`python -m benchmarks.page [UPDATES]`. Each update brings a new second of a full history, as on a
wall, but as fast as the page can draw them. Plotly empties a cache of text sizes about every
1,000 updates, so the heap is a sawtooth: run 2,000 to see it fall back twice.
"""

import sys
from urllib.parse import urlencode

import psutil

from tests.support import stored
from tests.support.servers import RedisServer
from tests.web.browsing import Scales, chromium
from tests.web.harness import Web, chain, frames

VIEWS = {
    "fleet": {},
    "device": {"device": "a"},
    "output": {"device": "a", "output": "A3[2]"},
}
HISTORY_SECONDS = 300
ROUNDS = 4

_UPDATE = """async () => {
  const drawn = new Promise((resolve) => (window.drawn = resolve));
  dispatchEvent(new Event("hashchange"));
  await drawn;
  await new Promise(requestAnimationFrame);
}"""
_WATCH = """() => new MutationObserver(() => window.drawn?.())
  .observe(document.body, { attributeFilter: ["hidden"], subtree: true })"""


def main() -> None:
    updates = int(sys.argv[1]) if len(sys.argv) > 1 else 600
    each = updates // ROUNDS
    with RedisServer() as redis, Web(redis) as web, chromium() as browser:
        (path := web.folder / "chain.toml").write_text(chain().text)
        estimator, service = stored.devices(redis.client, path), psutil.Process(web.pid)
        estimator.store(stored.messages("a", frames(HISTORY_SECONDS)))
        web.alert("a", "noise_drift", "firing", 200)
        second = HISTORY_SECONDS
        print("view    updates  nodes  listeners  heap MB  page ms  service ms  service MB")
        for name, keys in VIEWS.items():
            page = browser.new_page()
            page.goto(f"{web.url}#{urlencode(keys)}")
            page.wait_for_selector(".main-svg" if keys else ".card")
            page.evaluate(_WATCH)
            scales = Scales(page)
            for done in range(each, updates + 1, each):
                began, served = scales.read()["TaskDuration"], sum(service.cpu_times()[:2])
                for _ in range(each):
                    estimator.store(stored.messages("a", frames([second])))
                    second += 1
                    page.evaluate(_UPDATE)
                drawing = scales.read(collect=False)["TaskDuration"] - began
                serving, held = sum(service.cpu_times()[:2]) - served, scales.read()
                print(
                    f"{name:7} {done:7} {held['Nodes']:6.0f} {held['JSEventListeners']:10.0f} "
                    f"{held['JSHeapUsedSize'] / 1e6:8.2f} {1000 * drawing / each:8.1f} "
                    f"{1000 * serving / each:11.1f} {service.memory_info().rss / 1e6:11.0f}",
                    flush=True,
                )
            page.close()


if __name__ == "__main__":
    main()
