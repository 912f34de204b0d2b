"""Print python/carmats/_key_types.py from the library's own list of keys."""

from carmats._core import KeyTable
from carmats._signatures import experiment_keys, keys_of, price_keys, settings_keys

HEAD = '''"""The keys, for editors and mypy. scripts/write_key_types.py writes this file."""

from typing import TypedDict

from ._values import Functionals, Label, PathLike, Real, Reals, Seed, Table, Tables, Texts, Whole
'''


def source() -> str:
    def members(keys: list[tuple[str, str, str]]) -> str:
        return "".join(
            f'    {name}: {kind} | None\n    """{text}."""\n' for name, kind, text in keys
        )

    output = [key for key in settings_keys() if key[0] == "output"]
    classes = {
        "SettingKeys(TypedDict": [key for key in settings_keys() if key not in output],
        "ModelKeys(SettingKeys": output,
        "StudyKeys(SettingKeys": experiment_keys(),
        "ExperimentKeys(StudyKeys": output,
        "PriceKeys(SettingKeys": price_keys() + keys_of(KeyTable.experiment),
        "DataKeys(TypedDict": keys_of(KeyTable.data),
        "FitKeys(DataKeys": [
            key for key in keys_of(KeyTable.fit) if key[0] not in ("driver", "order")
        ],
    }
    return HEAD + "".join(
        f"\n\nclass {head}, total=False):\n{members(keys)}" for head, keys in classes.items()
    )


if __name__ == "__main__":
    print(source(), end="")
