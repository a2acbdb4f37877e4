"""The image's size, and a whole run in it. `make container-test` prints this."""

import json
import statistics
import subprocess
import sys

import latticebridge as lb
from benchmarks.harness import FIXTURES, given_two_way_margins, once, same, spelled

RUNS = 5


def main(engine: str, image: str, base: str) -> None:
    def printed(*arguments: str) -> str:
        return subprocess.run([engine, *arguments], capture_output=True, text=True, check=True).stdout

    ours, below = (int(printed("image", "inspect", "--format", "{{.Size}}", name)) for name in (image, base))
    table = lb.read_table(FIXTURES / "dayton_survey.csv")
    releases = given_two_way_margins(table)
    run = ["run", "--rm", "--pull=never", "--network", "none", "--volume", f"{FIXTURES}:/data:ro"]
    count = [*run, image, "count", "dayton_survey.csv", *(f"--release={part}" for part in releases), "--json"]
    numpy = [*run, "--entrypoint", "python", image, "-c", "import numpy"]
    same(json.loads(printed(*count))["count"], str(lb.count(lb.Fiber.from_table(table, *releases))))
    times = [[once(lambda own=own: printed(*own))[0] for own in (count, numpy)] for _ in range(RUNS)]
    counting, importing = map(statistics.median, zip(*times, strict=True))
    print(
        f"{engine}: the image is {(ours - below) / 1e6:.0f} MB above its base. `count` of dayton_survey takes "
        f"{spelled(counting)}, which is {counting / importing:.2f} times `python -c 'import numpy'` there."
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
