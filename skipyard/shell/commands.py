"""A prompt on a live network. Each command is one call of the Python API, and its docstring is its help.

There is no quoting: a word, pattern or label is the rest of the line, so backslashes and spaces mean themselves.
"""

import cmd
import re
from collections.abc import Iterable
from difflib import get_close_matches
from itertools import groupby
from typing import Any

from emulator.errors import BadInput
from skipyard.live.answers import Answer, Link
from skipyard.live.network import LiveNetwork
from skipyard.shell.messages import print_messages
from skipyard.terminal import print_table, say

BUSIEST_SHOWN = 10
_COUNTED = "sent", "received", "upkeep_sent", "upkeep_received", "routing_entries", "stored_ids"


class Shell(cmd.Cmd):
    """The commands, each as a `do_` method."""

    def __init__(self, network: LiveNetwork) -> None:
        super().__init__()
        self._network = network
        self._commands = [name.removeprefix("do_") for name in vars(Shell) if name.startswith("do_")]
        self._lines_shown = 0
        self._completions: dict[int, tuple[str, ...]] = {}

    def refresh_completions(self) -> None:
        """Call this before each prompt. Completion cannot ask the network, as readline would swallow its errors."""
        self._completions = self._network.nodes

    def do_search(self, line: str) -> None:
        """search WORD [from NODE]: find the nodes with WORD inside a label"""
        self._show(self._network.search(*self._query(line)))

    def do_pattern(self, line: str) -> None:
        """pattern REGEX [from NODE]: the same for a pattern, as in ^love.*day$"""
        self._show(self._network.pattern(*self._query(line)))

    def do_lookup(self, line: str) -> None:
        """lookup KEY [from NODE]: find the owner of a key, on an overlay by itself"""
        self._show(self._network.lookup(*self._query(line)))

    def do_trace(self, line: str) -> None:
        """trace WORD|/REGEX/ [from NODE]: search or look up, and draw the route; * marks a result"""
        text, source = self._query(line)
        slashed = re.fullmatch("/(.+)/", text)
        trace = self._network.trace(slashed[1] if slashed else text, source, is_pattern=bool(slashed))
        say(trace.tree())
        if trace.retries or any(message.fate == "lost" for message in trace.transmissions):
            print_messages(trace.transmissions)
        self._show(trace)

    def do_nodes(self, line: str) -> None:
        """nodes [NODES]: list nodes and their labels"""
        labels, paused = self._network.nodes, self._network.paused
        wanted = set(self._nodes(line)) if line else labels
        shown = [node for node in labels if node in wanted]
        rows = [(node, "paused" if node in paused else "running", _joined(labels[node])) for node in shown]
        print_table(["node", "state", "labels"], rows, text_columns=3)

    def do_table(self, line: str) -> None:
        """table NODE [KEY]: show a node's links, or one key's in full"""
        node, _, key = line.partition(" ")
        if not self._network.is_skip_graph:
            self._expect(not key)
            named = self._network.links(self._node(node)).items()
            print_table(
                ["links", "to nodes"], ([name, " ".join(map(str, peers))] for name, peers in named), text_columns=2
            )
            return
        links, key = self._network.table(self._node(node)), key.strip()
        rows: list[list[tuple[Link, Link]]] = []
        for left, right in zip(links[::2], links[1::2], strict=True):
            if left.level == 0:
                rows.append([])
            rows[-1].append((left, right))
        if not key:
            sides = ([row[0][0].key, *(_nodes_at(side) for side in zip(*row, strict=True))] for row in rows)
            print_table(["key", "left, from level 0 up", "right, from level 0 up"], sides, text_columns=3)
        elif pairs := [pair for row in rows for pair in row if pair[0].key == key]:
            levels = ([pair[0].level, *(f"{link.to_key} ({link.to_node})" for link in pair)] for pair in pairs)
            print_table(["level", "left key (node)", "right key (node)"], levels, text_columns=3)
        else:
            raise BadInput(f"Node {node} has no links under the key {key!r}. `table {node}` lists its keys.")

    def do_counters(self, line: str) -> None:
        """counters [NODE]: show a node's counters, or the busiest nodes"""
        network = self._network
        if line:
            counters = network.counters(self._node(line)).items()
            rows = [(name, _cell(value)) for name, value in counters]
            print_table(["counter", "value"], [row for row in rows if row[1] not in (None, "")], text_columns=2)
            return
        running = sorted(network.nodes.keys() - network.paused)
        busiest = sorted(map(network.counters, running), key=lambda row: -row["received"])[:BUSIEST_SHOWN]
        columns = "node", *_COUNTED
        print_table([name.replace("_", "\n") for name in columns], [[row[name] for name in columns] for row in busiest])

    def do_log(self, line: str) -> None:
        """log: show what the nodes have printed since the last `log`"""
        self._expect(not line)
        lines = self._network.log[self._lines_shown :]
        self._lines_shown += len(lines)
        for logged in lines or ["No node has printed anything."]:
            say(logged)

    def do_add(self, line: str) -> None:
        """add NODE LABEL: give a node another label"""
        node, label = self._node_and_label(line)
        self._network.add_label(node, label)
        self._show_labels(node)

    def do_remove(self, line: str) -> None:
        """remove NODE LABEL: take a label from a node"""
        node, label = self._node_and_label(line)
        self._network.remove_label(node, label)
        self._show_labels(node)

    def do_join(self, line: str) -> None:
        """join [LABEL ...]: start a new node"""
        node = self._network.join(*line.replace(",", " ").split())
        say(f"Node {node} has joined, with {_joined(self._network.nodes[node])}.")

    def do_leave(self, line: str) -> None:
        """leave NODES: have nodes say goodbye and go"""
        self._network.leave(nodes := self._nodes(line))
        say(f"Left: {_spans(nodes)}.")

    def do_kill(self, line: str) -> None:
        """kill NODES: end nodes without warning"""
        self._network.kill(nodes := self._nodes(line))
        say(f"Killed: {_spans(nodes)}.")

    def do_pause(self, line: str) -> None:
        """pause NODES: stop nodes until `resume`"""
        self._network.pause(nodes := self._nodes(line))
        say(f"Paused: {_spans(nodes)}.")

    def do_resume(self, line: str) -> None:
        """resume [NODES]: let these paused nodes go on, or all"""
        if not (nodes := self._nodes(line) if line else self._network.paused):
            raise BadInput("No node is paused.")
        self._network.resume(nodes)
        say(f"Resumed: {_spans(nodes)}.")

    def do_partition(self, line: str) -> None:
        """partition NODES: cut nodes off from the rest until `heal`"""
        self._network.partition(nodes := self._nodes(line))
        say(f"Cut off: {_spans(nodes)}.")

    def do_heal(self, line: str) -> None:
        """heal: undo every partition"""
        self._expect(not line)
        self._network.heal()
        say("Healed.")

    def do_settle(self, line: str) -> None:
        """settle: wait until the network has put itself right"""
        self._expect(not line)
        began_s = self._network.now
        self._network.settle()
        say(f"Every link and entry is right, after {self._network.now - began_s:.1f} s of waiting.")

    def do_wait(self, line: str) -> None:
        """wait SECONDS: let time pass"""
        self._expect(re.fullmatch(r"\d*\.?\d+", line))
        self._network.wait(float(line))

    def do_help(self, line: str) -> None:
        """help [COMMAND]: show this"""
        rows = [self._help(name) for name in ([line] if line else self._commands)]
        width = max(len(usage) for usage, _ in rows)
        for usage, meaning in rows:
            say(f"{usage:{width}}  {meaning}")
        if any("NODES" in usage for usage, _ in rows):
            say("NODES are numbers and ranges, as in 3 7 10-19.")

    def do_quit(self, line: str) -> bool:
        """quit: end the network; so do exit and Ctrl-D"""
        return True

    # What `cmd` calls

    def emptyline(self) -> bool:
        """Nothing, where `cmd` would repeat the last command, which may have been `join`."""
        return False

    def default(self, line: str) -> Any:
        if line == "exit":
            return True
        return None if line.startswith("#") else self._help(line.split()[0])

    def completenames(self, text: str, *_: Any) -> list[str]:
        return [f"{name} " for name in self._commands if name.startswith(text)]

    def complete_help(self, text: str, *_: Any) -> list[str]:
        return self.completenames(text)

    def completedefault(self, *arguments: Any) -> list[str]:
        text, line, begins, _ = arguments
        name, *before = line[:begins].split()
        labels = self._completions
        choices: Iterable[object] = labels
        if name in ("search", "trace") and not before:
            choices = (label for held in labels.values() for label in held)
        elif name == "remove" and before:
            choices = labels.get(int(before[0]), ()) if before[0].isdecimal() else ()
        elif before[-1:] != ["from"] and "NODE" not in self._help(name)[0].partition("[from")[0]:
            choices = ()
        return [choice for choice in map(str, choices) if choice.startswith(text)]

    # Reading arguments

    def _help(self, name: str) -> tuple[str, str]:
        if name not in self._commands:
            nearest = "".join(f" Did you mean `{near}`?" for near in get_close_matches(name, self._commands, n=1))
            raise BadInput(f"There is no command {name!r}.{nearest} `help` lists them.")
        usage, _, meaning = getattr(self, f"do_{name}").__doc__.partition(": ")
        return usage, meaning

    def _expect(self, is_well_formed: object) -> None:
        if not is_well_formed:
            usage = self._help(self.parseline(self.lastcmd)[0] or "")[0]
            example = ", where NODES is like 3 7 10-19" if "NODES" in usage else ""
            raise BadInput(f"Usage: {usage}{example}")

    def _query(self, line: str) -> tuple[str, int | None]:
        self._expect(line)
        if found := re.fullmatch(r"(.+?)\s+from\s+(\d{1,9})", line):
            return found[1], int(found[2])
        return line, None

    def _node(self, text: str) -> int:
        self._expect(re.fullmatch(r"\d{1,9}", text))
        return int(text)

    def _node_and_label(self, line: str) -> tuple[int, str]:
        parts = line.split(maxsplit=1)
        self._expect(len(parts) == 2)
        return self._node(parts[0]), parts[1]

    def _nodes(self, line: str) -> list[int]:
        """A range stands for the nodes in it that have not gone."""
        self._expect(parts := line.replace(",", " ").split())
        present, nodes = self._network.nodes, []
        for part in parts:
            first, dash, last = part.partition("-")
            if not dash:
                nodes.append(self._node(first))
            elif within := [node for node in present if self._node(first) <= node <= self._node(last)]:
                nodes += within
            else:
                raise BadInput(f"There is no node in {part}.")
        return nodes

    # Showing

    def _show_labels(self, node: int) -> None:
        say(f"Node {node} has {_joined(self._network.nodes[node]) or 'no labels'}.")

    def _show(self, answer: Answer) -> None:
        if answer.outcome == "unsupported":
            say(f"{self._network.method} does not support this query: it needs a longer literal text.", "yellow")
            return
        labels = self._network.nodes
        if nearest_first := sorted(answer.deliveries.items(), key=lambda delivery: delivery[::-1]):
            rows = [(node, hops, _joined(labels.get(node, ()))) for node, hops in nearest_first]
            print_table(["node", "hops", "labels"], rows, text_columns=3)
        if not answer.literals:
            say("This pattern has no literal text to search for, so it has to visit every node.", "yellow")
        path = "" if answer.path_length is None else f", path length {answer.path_length:.1f}"
        say(
            f"From node {answer.source}: {_counted(len(answer.deliveries), 'result')}, "
            f"{_counted(answer.messages, 'message')}{path}, {1000 * answer.latency_s:,.1f} ms."
        )
        if answer.retries:
            say(f"It asked again {_counted(answer.retries, 'time')}. What is sent again counts as upkeep.", "yellow")
        if answer.false_positives:
            say(f"False positives: {_spans(answer.false_positives)}.", "yellow")
        if not answer.exact:
            missed = f"missed {_spans(answer.missed)}" if answer.missed else "no running match was missed"
            say(f"Not exact: the outcome is {answer.outcome}, and {missed}.", "red")


def _joined(values: Iterable[object]) -> str:
    return ", ".join(map(str, values))


def _cell(value: object) -> object:
    if isinstance(value, dict):
        return _joined(f"{name} {number:g}" for name, number in value.items())
    return _joined(value) if isinstance(value, list | tuple) else value


def _nodes_at(links: Iterable[Link]) -> str:
    return " ".join(str(link.to_node) for link in links)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _spans(nodes: Iterable[int]) -> str:
    runs = groupby(enumerate(sorted(set(nodes))), key=lambda pair: pair[1] - pair[0])
    spans = ([node for _, node in run] for _, run in runs)
    return " ".join(f"{span[0]}-{span[-1]}" if len(span) > 1 else str(span[0]) for span in spans)
