"""The quick reading of a command line gives what Typer gives, or else leaves it to Typer."""

import random

import typer

from indexledger._commands.declaration import Shape
from indexledger.adapters.cli import app, offers, options
from indexledger.adapters.cli.quick_parsing import parse_quickly

WORDS = ["X", "7", "007", "-3", "1.5", "", "a=b", "--", "--as", "two words", "é", "٣"]


def test_random_command_lines_are_read_alike(monkeypatch):
    seeded, seen, agreed = random.Random(1), [], 0
    monkeypatch.setattr(offers.Offer, "run", lambda self, given: seen.append(given))
    for offer in offers.offers(None):
        command = typer.main.get_command(app.load_app(offer.name.split()))
        for _ in range(25):
            typed = []
            for each in offer.parameters:
                if seeded.random() < (0.9 if each.default is ... else 0.15):
                    for _ in range(seeded.choice([1, 1, 1, 2])):
                        value = seeded.choice([*each.choices, "7", "7", seeded.choice(WORDS)])
                        flag = options.flag_of(each)
                        forms = [[flag]] if each.shape is Shape.FLAG else [[flag, value], [f"{flag}={value}"]]
                        typed.append([value] if each.is_positional else seeded.choice(forms))
            seeded.shuffle(typed)
            words = [word for part in typed for word in part]
            if (quick := parse_quickly(offer.parameters, words)) is not None:
                command([*offer.name.split(), *words], standalone_mode=False)
                assert quick == seen.pop(), (offer.name, words)
                agreed += 1
    assert agreed > 300
