"""Trying the rules in order, up to the first that the player breaks."""

import shlex
from collections.abc import Sequence
from typing import Literal

from pydantic import BaseModel

from mpb_dist.conform.games import Games
from mpb_dist.conform.rules import EMPTY_SEAT, HELLO, NEW_SEAT, RULES, STOP, Rule
from mpb_dist.core.errors import GameError, InputError
from mpb_dist.display import Progress, Table
from mpb_dist.verdict import Finding, Grade, Verdict


class RuleResult(BaseModel):
    rule: str
    outcome: Literal["pass", "fail", "not tried"]
    note: str = ""


class ConformVerdict(Verdict):
    command: list[str]
    sandbox: str
    rules: list[RuleResult]

    def table(self) -> Table:
        return Table(("rule", "outcome", "note"), [(r.rule, r.outcome, r.note) for r in self.rules])

    def caveats(self) -> list[str]:
        left = [result.rule for result in self.rules if result.outcome == "not tried"]
        return [f"not tried: {', '.join(left)}"] if left and self.verdict == "pass" else []


class NotTried(Exception):
    """A rule could not be tried. The message says why."""


class Checks:
    def __init__(self, games: Games) -> None:
        self._games = games
        self._refused: dict[str, str] = {}  # the player's reason, for each problem that it does not play
        self._played = False

    def verdict(self, words: Sequence[str], progress: Progress | None) -> ConformVerdict:
        results: list[RuleResult] = []
        findings: list[Finding] = []
        for rule in RULES:
            try:
                if findings:
                    raise NotTried("")
                self._try(rule)
                results.append(RuleResult(rule=rule.name, outcome="pass"))
            except NotTried as reason:
                results.append(RuleResult(rule=rule.name, outcome="not tried", note=str(reason)))
            except GameError as error:
                if error.player != rule.player:  # the coordinator or a partner failed, not the program
                    raise
                results.append(RuleResult(rule=rule.name, outcome="fail"))
                message = f"The rule: {rule.text}\nWhat happened: {error}"
                findings.append(Finding(check=rule.name, run=error.run, round=error.round, message=message))
            if progress:
                progress(len(results), len(RULES))
        grade: Grade = "fail" if findings else "pass"
        if grade == "pass" and not self._played:
            grade = "unknown"
            message = f"{shlex.join(words)} refused every seat, so no game was played."
            findings.append(Finding(check="seat", message=message))
        return ConformVerdict(
            verdict=grade, findings=findings, command=list(words), sandbox=self._games.sandbox, rules=results
        )

    def _try(self, rule: Rule) -> None:
        if rule is HELLO:
            self._games.start(rule)
        elif rule is STOP:
            self._stop()
        elif rule is NEW_SEAT:
            self._new_seat()
        else:
            self._play(rule)

    def _play(self, rule: Rule) -> dict[str, list[str]]:
        """Plays the rule's game in each problem that the player accepts, and returns the digests."""
        digests, reason = {}, ""
        for problem in rule.problems:
            if problem in self._refused:
                reason = reason or self._refused[problem]
                continue
            try:
                digests[problem] = self._games.play(rule, problem)
                self._played |= rule.runs > 0
            except InputError as error:
                if error.kind != "seat":
                    raise
                reason = f"refused: {str(error).partition('. ')[0]}"
                if rule is EMPTY_SEAT:
                    self._refused[problem] = reason
                if rule.shows:  # the problem is not the cause, and each refusal costs new processes
                    break
            except GameError as error:
                shape = " x ".join(map(str, rule.actions))
                game = (
                    "a collision game"
                    if problem == "collision"
                    else f"Problem {problem}, with actions {shape}"
                )
                error.args = (f"in {game}, {error}",)
                raise
        if not digests and rule is not EMPTY_SEAT:
            raise NotTried(reason)
        return digests

    def _new_seat(self) -> None:
        """A process that has played earlier batches must play just as a new process does."""
        used = self._play(NEW_SEAT)
        problem = next(iter(used))
        rule = NEW_SEAT._replace(problems=(problem,))
        self._games.close()
        fresh = self._play(rule)
        if fresh[problem] == used[problem]:
            return
        self._games.close()
        if self._play(rule) != fresh:
            raise NotTried("it plays differently each time. The audit needs it to draw from the seat's seeds")
        raise GameError("after earlier batches, it played differently from a new process", rule.player)

    def _stop(self) -> None:
        game = self._games.start(STOP)
        game.coordinator.close_input()  # the coordinator then sends stop
        process = game.players[STOP.player]
        seconds = self._games.settings.timeout_seconds
        ending = process.ending(seconds)
        if process.status() != 0:
            cause = ending or f"it was still running after {seconds:g} seconds"
            process.end()
            raise GameError(cause + process.last_output(), STOP.player)
