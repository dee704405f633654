import subprocess
import sys
import unicodedata
from itertools import permutations, product

import pytest
import re2
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from topologies.common.text.patterns import MAX_LITERALS, BadPattern, compile_pattern

EXAMPLES = settings(max_examples=300, derandomize=True, deadline=None, database=None)


def all_texts(alphabet, longest):
    return ["".join(letters) for n in range(1, longest + 1) for letters in product(alphabet, repeat=n)]


def fold(text):
    return unicodedata.normalize("NFC", unicodedata.normalize("NFC", text).casefold())


def plain_re2(pattern, ignore_case=False):
    """RE2 on the pattern as it was typed, or None if RE2 refuses it."""
    options = re2.Options()
    options.log_errors = False
    options.case_sensitive = not ignore_case
    try:
        return re2.compile(pattern, options)
    except re2.error:
        return None


def patterns_over(atoms):
    repeats = st.sampled_from(["?", "*", "+", "+?", "{2}", "{0}", "{1,2}", "{2,}", "{0,1}", "{9}"])
    return st.recursive(
        st.sampled_from([*atoms, "^", "$", r"\b", r"\z", ".", ""]),
        lambda inner: st.one_of(
            st.lists(inner, min_size=2, max_size=4).map("".join),
            st.lists(inner, min_size=2, max_size=3).map(lambda branches: f"({'|'.join(branches)})"),
            st.tuples(inner, repeats).map(lambda pair: f"(?:{pair[0]}){pair[1]}"),
            st.tuples(st.sampled_from(atoms), repeats).map("".join),
        ),
        max_leaves=8,
    )


def check_literals(pattern, labels):
    assert len(pattern.literals) <= MAX_LITERALS
    assert not any(one in other for one, other in permutations(pattern.literals, 2))
    for label in filter(pattern.matches, labels if pattern.literals else []):
        assert any(literal in label for literal in pattern.literals), label


ATOMS = ["a", "b", "A", "ab", "1", "[ab]", "[^a]", "[A-Z]", "[0-9]", r"\d", r"\W", r"\pL", "[[:alpha:]]"]
SYNTAX = [
    *"ab[]^-{},1|()?*+\\:",
    "[:alpha:]",
    r"\Q",
    r"\E",
    "(?i)",
    "(?P<n>",
    r"\x61",
    r"\142",
    "{,1}",
    "{01}",
]


@EXAMPLES
@given(patterns_over([*ATOMS, "(?i:a)", "(?i)b", "(?i:[ab])"]))
def test_with_case_kept_the_matches_are_re2s_and_contain_a_literal(text):
    truth = plain_re2(text)
    assume(truth)
    labels = [*all_texts("abA1", 4), "B", "a-b", "a" * 9, "ab" * 10]
    pattern = compile_pattern(text, keep_case=True)
    assert list(filter(pattern.matches, labels)) == list(filter(truth.search, labels))
    check_literals(pattern, labels)


@EXAMPLES
@given(patterns_over(ATOMS))
def test_with_case_folded_the_matches_are_those_of_re2_ignoring_case(text):
    truth = plain_re2(text, ignore_case=True)
    assume(truth)
    labels = [*all_texts("ab1-", 4), "a" * 9, "ab" * 10]
    pattern = compile_pattern(text, keep_case=False)
    assert list(filter(pattern.matches, labels)) == list(filter(truth.search, labels))
    check_literals(pattern, labels)


@EXAMPLES
@given(st.lists(st.sampled_from(SYNTAX), max_size=8).map("".join))
def test_any_jumble_of_syntax_is_read_as_re2_reads_it(text):
    truth = plain_re2(text)
    if truth is None:
        with pytest.raises(BadPattern):
            compile_pattern(text, keep_case=True)
        return
    labels = [*all_texts("abA[]^-{},1:\\", 2), text, text.replace("\\", ""), "a{,1}", "a{01}"]
    pattern = compile_pattern(text, keep_case=True)
    assert list(filter(pattern.matches, labels)) == list(filter(truth.search, labels))
    check_literals(pattern, labels)


@EXAMPLES
@given(
    patterns_over(["ß", "S", "ſ", "ς", "İ", "é", "e\u0301", "[ßé]", "[a-zß]", "(?i:s)", "(?i:σ)"]),
    st.booleans(),
)
def test_literals_hold_where_folding_is_not_one_to_one(text, keep_case):
    assume(plain_re2(text))
    labels = all_texts("ßsSſςΣİé", 3)
    check_literals(compile_pattern(text, keep_case), labels if keep_case else list(map(fold, labels)))


@EXAMPLES
@given(st.text(min_size=1, max_size=6))
def test_any_text_as_a_pattern_finds_its_own_label(text):
    assume("\\" not in text and not unicodedata.combining(text[0]))
    pattern = compile_pattern(rf"^\Q{text}\E$", keep_case=False)
    assert pattern.matches(fold(text))
    assert pattern.literals == (fold(text),)


@pytest.mark.parametrize(
    ("text", "literals"),
    [
        ("^love.*day$", ["love"]),
        ("cat|dog", ["cat", "dog"]),
        ("love|lovely", ["love"]),
        ("gr[ae]y", ["gray", "grey"]),
        ("(sun|mon)day", ["monday", "sunday"]),
        (r"\d+rarity\d", ["rarity"]),
        ("(ha){2,}", ["haha"]),
        ("STRAßE", ["strasse"]),
        (r"\Qa.b\E", ["a.b"]),
        ("x{,3}", ["x{,3}"]),
        ("[[:alpha:]]ab", ["ab"]),
        ("ab(?i)*", ["a"]),
        ("[+-[:x:]]", ["]"]),
        (r"\pL\z", []),
        ("love|.", []),
        ("(love)?", []),
        ("", []),
    ],
)
def test_literals(text, literals):
    assert list(compile_pattern(text, keep_case=False).literals) == literals


@pytest.mark.parametrize(
    ("text", "keep_case", "label", "matches"),
    [
        ("^LOVE", False, "lovely", True),
        ("^LOVE", True, "lovely", False),
        ("(?i)^LOVE", True, "Lovely", True),
        ("(?-i)LOVE", False, "love", True),
        ("^straße$", False, "strasse", True),
        ("^stra[a-zß]e$", False, "strasse", True),
        ("^stra.e$", False, "strasse", False),
        ("[A-Z]", False, "a", True),
        ("[^A-Z]", False, "a", False),
        (r"\W", False, "ask", False),
        (r"\w", False, "é", False),
        ("^cafe\u0301$", True, "café", True),
    ],
)
def test_case_and_composition(text, keep_case, label, matches):
    assert compile_pattern(text, keep_case).matches(label) == matches


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("(a", r"missing \)"),
        ("a(?=b)", "look-around"),
        (r"(a)\1", "back-ref"),
        ("a" * 1001, "limit"),
        ("\udc80", "Unicode"),
    ],
    ids=range(5),
)
def test_a_bad_pattern_is_refused_without_noise(text, cause, capfd):
    with pytest.raises(BadPattern, match=cause):
        compile_pattern(text, keep_case=False)
    assert capfd.readouterr().err == ""


def test_patterns_that_stall_a_backtracking_engine_end():
    assert not compile_pattern("^(a+)+$", keep_case=False).matches("a" * 200 + "b")
    assert compile_pattern("(" * 490 + "a" + ")" * 490, keep_case=False).literals == ("a",)


def test_re2_is_not_loaded_before_a_pattern_comes():
    code = "import sys, topologies.common.text.patterns; sys.exit('re2' in sys.modules)"
    subprocess.run(
        [sys.executable, "-c", code],
        check=True,
    )
