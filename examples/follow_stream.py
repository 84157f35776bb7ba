"""Prints the messages that are new since its last run. Run: python follow_stream.py SITE_URL PLACE_FILE"""

import json
import sys
from pathlib import Path
from urllib.request import urlopen

site, place = sys.argv[1].rstrip("/"), Path(sys.argv[2])
moment = int(place.read_text()) if place.exists() else 0

with urlopen(f"{site}/stream/index.json") as index:
    pages = [page for page in json.load(index)["pages"] if page["through"] > moment]
for page in pages:
    with urlopen(f"{site}/{page['path']}") as lines:
        messages = [json.loads(line) for line in lines]
    for message in messages:
        if message["moment"] > moment:
            print(json.dumps(message), flush=True)
    moment = max(moment, messages[-1]["moment"])
    place.write_text(str(moment))
