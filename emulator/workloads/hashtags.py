"""Twitter-style hashtags made of real English words, for runs that bring no labels of their own.

The stream follows from the seed alone, and `keep_case` changes only the spelling, not which tags come. The
shares below are set so that 10,000 tags resemble the SSA paper's set in mean length and n-gram counts.
"""

import codecs
import random
import re
import string
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import accumulate
from typing import TypeVar

_Choice = TypeVar("_Choice")

# Tags favour rarer words than running text does, so frequencies are flattened by this power.
_FREQUENCY_EXPONENT = 0.6
_WORD_COUNT_SHARES = {1: 0.44, 2: 0.44, 3: 0.12}
_STYLE_SHARES: dict[Callable[[Sequence[str]], str], float] = {
    "".join: 0.50,
    lambda words: "".join(map(str.capitalize, words)): 0.39,
    lambda words: "".join(words).capitalize(): 0.04,
    lambda words: "".join(words).upper(): 0.04,
    "_".join: 0.03,
}
_ACRONYM_SHARE = 0.08
_NUMBER_SHARE = 0.08

# Tags end up in published figures. The lists are in ROT13, so that nobody has to read them here. A stem is
# barred anywhere in a tag, also where two harmless words meet; the others only as words, with their endings.
_BARRED_STEMS = """
    shpx fuvg phag avtt avtn artebr snt xvxr puvax tbbx jrgonpx genaa ergneq juber fyhg ovgpu onfgneq chff
    qvpx pbpx cravf intva cbea qvyqb oybjwbo unaqwbo wvmm jnax gjng nffubyr nefrubyr qhzonff wnpxnff onqnff
    betnfz znfgheo encvfg zbyrfg crqbcu cnrqb vaprfg anmv uvgyre xxx zvys uragnv obbo gvggv cvff qbhpur frk
    obyybpx rebgv fpebg grfgvpy rwnphy fbqbz furznyr qnza fxnax pyvg srgvfu oqfz kkk avccyr ahqr ubeal
"""
_BARRED_WORDS = """
    nff nefr nany nahf phz phzzvat gvg encr encvat fcvp pbba qlxr ubzb wnc cnxv arteb tlcfl tlcfvrf erqfxva
    fdhnj crqb ubr ubbxre obare betl betvrf frzra fcrez cevpx penc penccl ohgg ohggubyr ohttre funt fynt
    cvzc fcnm fcnfgvp zvqtrg pevccyr dhrre zhynggb ylapu jgs fgsh spx shx fhpx anxrq cnagvrf obaqntr xvaxl
    fgevccre cebfgvghgr cebfgvghgvba oebgury ivoengbe guerrfbzr phpx phpxbyq gheq sneg fzhg gubg afsj
"""
_BARRED_STEM = re.compile("|".join(codecs.decode(_BARRED_STEMS, "rot13").split()))
_BARRED_WORD = re.compile(f"(?:{'|'.join(codecs.decode(_BARRED_WORDS, 'rot13').split())})(?:e?[sd]|ing)?")


def generate_hashtags(seed: int, keep_case: bool) -> Iterator[str]:
    """An endless stream of normalised tags without the '#', no two of which are equal in any case."""
    rng = random.Random(f"hashtags {seed}")
    seen: set[str] = set()
    while True:
        tag = _draw_tag(rng)
        folded = tag.lower()  # The tags are ASCII, so this is all that normalising does.
        if len(folded) > 2 and folded not in seen and _is_decent(folded):
            seen.add(folded)
            yield tag if keep_case else folded


def _draw_tag(rng: random.Random) -> str:
    words, cumulative_weights = _vocabulary()
    word_count = _draw(rng, _WORD_COUNT_SHARES)
    acronym = _draw_acronym(rng) if rng.random() < _ACRONYM_SHARE else ""
    chosen = rng.choices(words, cum_weights=cumulative_weights, k=word_count - bool(acronym))
    number = _draw_number(rng) if rng.random() < _NUMBER_SHARE else ""
    return acronym + _draw(rng, _STYLE_SHARES)(chosen) + number


def _draw_acronym(rng: random.Random) -> str:
    letters = "".join(rng.choices(string.ascii_uppercase, k=rng.randint(2, 4)))
    return letters if _is_decent(letters.lower()) else ""


def _draw_number(rng: random.Random) -> str:
    year = rng.randint(2005, 2024)
    return str(rng.choice([year, year % 100, rng.randint(1, 9), rng.randint(10, 999)]))


def _draw(rng: random.Random, shares: dict[_Choice, float]) -> _Choice:
    return rng.choices(list(shares), list(shares.values()))[0]


def _is_decent(text: str) -> bool:
    return not (_BARRED_STEM.search(text.replace("_", "")) or _BARRED_WORD.fullmatch(text))


@cache
def _vocabulary() -> tuple[list[str], list[float]]:
    """The words that occur at least once in a million, and their cumulative weights."""
    import wordfreq

    frequencies = wordfreq.get_frequency_dict("en", wordlist="small")
    words = sorted(word for word in frequencies if re.fullmatch("[a-z]{2,}|a|i", word) and _is_decent(word))
    return words, list(accumulate(frequencies[word] ** _FREQUENCY_EXPONENT for word in words))
