import pytest

from topologies.method_names import MethodName


@pytest.mark.parametrize(
    ("entry", "parts", "files", "packages"),
    [
        ("ssa@4", ["ssa"], [], []),
        ("pier3+chord", ["pier3", "chord"], [], []),
        ("pier2+ring.py:Ring@3", ["pier2", "ring.py:Ring"], ["ring.py"], []),
        ("dst+lab.ring:Ring", ["dst", "lab.ring:Ring"], [], ["lab"]),
        ("c++/a+b.py:Flood", ["c++/a+b.py:Flood"], ["c++/a+b.py"], []),
        ("./dst+x.py:Flood", ["./dst+x.py:Flood"], ["./dst+x.py"], []),
        ("dst+/c++/ring.py:Ring", ["dst", "/c++/ring.py:Ring"], ["/c++/ring.py"], []),
        ("/a:b+c/x.py:X", ["/a:b+c/x.py:X"], ["/a:b+c/x.py"], []),
        ("c++/x.py:X+c++/y.py:Y", ["c++/x.py:X", "c++/y.py:Y"], ["c++/x.py", "c++/y.py"], []),
        ("lab.index:X+/c++/y.py:Y", ["lab.index:X", "/c++/y.py:Y"], ["/c++/y.py"], ["lab"]),
    ],
)
def test_a_name_comes_apart_and_goes_together_again(entry, parts, files, packages):
    name = MethodName.parse(entry)
    assert (list(map(str, name.parts)), name.files, name.packages, str(name)) == (parts, files, packages, entry)
    moved = MethodName.parse(str(name.with_files(lambda file: f"/x+y/{file}")))
    assert (moved.files, moved.packages) == ([f"/x+y/{file}" for file in files], packages)
