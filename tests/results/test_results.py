import base64
import json
import sys

import pytest
from jupyter_client.manager import start_new_kernel


@pytest.mark.slow
def test_a_fresh_kernel_shows_a_table_and_every_page_of_a_plot(paper, tmp_path, monkeypatch):
    (tmp_path / "kernels" / "own").mkdir(parents=True)
    about = {"argv": [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"], "display_name": "own"}
    (tmp_path / "kernels" / "own" / "kernel.json").write_text(json.dumps(about | {"language": "python"}))
    for name in ("JUPYTER_PATH", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(tmp_path))
    manager, client = start_new_kernel(kernel_name="own")

    def shown(code):
        messages = []
        assert client.execute_interactive(code, output_hook=messages.append, timeout=120)["content"]["status"] == "ok"
        return [one["content"]["data"] for one in messages if one["msg_type"] in ("display_data", "execute_result")]

    try:
        (table,) = shown(f"import mcpower; results = mcpower.load({str(paper)!r}); results")
        pictures = shown("mcpower.plot(results)")
        ran = shown("mcpower.run({'grid': {'n': 30}, 'variables': {'x': 'uniform'}, 'tests': 'koenker'}, jobs=1)")
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    assert (table["text/html"].count("<table>"), table["text/html"].count("<td")) == (2, 2 * 40 * 8)
    assert [base64.b64decode(one["image/png"])[:4] for one in pictures] == [b"\x89PNG"] * 2
    assert "<table>" in ran[-1]["text/html"]
