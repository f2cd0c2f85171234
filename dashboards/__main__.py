from pathlib import Path

from dashboards.files import generated

for name, text in generated().items():
    path = Path(__file__).resolve().parents[1] / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    print(name)
