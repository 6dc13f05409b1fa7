"""What obstacles add to one attempt of Newton's method."""

from dataclasses import replace

from cosserat_dolfinx.element.shapes import Array
from cosserat_dolfinx.solver.linearisation import Drive, Linearisation
from cosserat_dolfinx.solver.newton.step import Guess, Iterate, Plane, evaluate
from cosserat_dolfinx.system.terms.contact.exchange import spread_out, tightened

from .linearised import Linearised
from .points import Points
from .signs import heed_signs
from .sliding import further_on, short_of_plunge

_TIGHTEST = 1e-10  # tolerance, beyond which slacks drown in rounding
_SPENT = 1e-4  # of the work at the start: as the forces vanish, their signs become noise
# Fainter forces are noise, and would hide that the body floats.
_FAINT = 1e-20  # as a strain
_LEFT = 1e-10  # of those at the start
_MOST_MOVES = 8  # of the points


class Settling:
    """Points that `may_move` make a path jump a little, so those of an arc's step must not."""

    def __init__(self, start: Linearisation, tolerance: float, may_move: bool) -> None:
        self._start, self._workspace = start, start.workspace
        self._tolerance, self.least_work = max(tolerance, _TIGHTEST), _SPENT * start.residual.work
        self._peak_work, self._moves_left = start.residual.work, _MOST_MOVES * may_move
        body = start.workspace.equations.body
        modulus = min(material.shear_modulus for material in body.extremes)
        before = body.unknowns.total(sum(each.force.sum() for each in start.at.touches.values()))
        self._faint = _LEFT * before + _FAINT * modulus * body.volume / start.workspace.motions.size

    def begin(self, guess: Guess) -> Guess:
        """The first guess. Points that are inside are in touch, and so is a seat with no force."""
        if self._moves_left:
            contacts = self._workspace.equations.contacts
            spread = {each.condition: spread_out(each, guess.at) for each in contacts}
            guess = guess._replace(at=replace(guess.at, touches={**guess.at.touches, **spread}))
        guess = short_of_plunge(self._start, guess)
        points = Points(self._workspace, guess)
        force, slack = points.pair
        seats = points.may_seat & points.are_nearest() & (points.sums(force) == 0)
        touches = (points.gaps <= -points.rounding) | seats
        pair = points.pair._replace(slack=slack * ~touches)
        return guess._replace(at=points.touching(pair, guess.load))

    def settle(
        self, iterate: Iterate, plane: Plane | None, drive: Drive | None
    ) -> tuple[Guess, Array]:
        """The correction, and the guess that it starts from, with its forces and slacks.

        That of SNES will not do as a trial: it is a difference of sums, which may have been huge.
        """
        problem, goal = Linearised(iterate, plane, drive), self._goal(iterate)
        trial = problem.solve()
        if guess := further_on(problem, iterate.guess, trial):
            iterate = evaluate(self._workspace, guess)
            problem = Linearised(iterate, plane, plane and iterate.linearisation.drive_per_load())
            trial = problem.solve()
        pair, reply = heed_signs(problem, trial, self._tolerance, goal)
        if problem.unknowns.total(pair.force.sum()) < self._faint:
            pair = pair._replace(force=0 * pair.force)
        at = problem.points.touching(pair, reply.guess.load)
        touches = {obstacle: touch._replace(lag=0.0) for obstacle, touch in at.touches.items()}
        return reply.guess._replace(at=replace(at, touches=touches)), reply.step

    def tighten(self, iterate: Iterate) -> Iterate:
        """With points wherever an obstacle dips into the body."""
        guess, work = iterate.guess, iterate.linearisation.residual.work
        contacts = self._workspace.equations.contacts if self._moves_left else []
        moved = {
            c.condition: t for c in contacts if (t := tightened(c, guess.at, guess.load, work))
        }
        if not moved:
            return iterate
        self._moves_left -= 1
        at = replace(guess.at, touches={**guess.at.touches, **moved})
        return evaluate(self._workspace, guess._replace(at=at))

    def is_settled(self, iterate: Iterate) -> bool:
        """Whether no point is inside, and those that push are in touch."""
        points, at = Points(self._workspace, iterate.guess), iterate.guess.at
        allowed = self._tolerance * at.unknowns.largest(at.displacement) + points.rounding
        is_clear = at.unknowns.largest(points.depths) <= allowed
        return is_clear and points.defect(points.pair) <= self._goal(iterate)

    def _goal(self, iterate: Iterate) -> float:
        """For Σ λ s."""
        work = iterate.linearisation.residual.work
        self._peak_work = max(self._peak_work, work)
        return 0.1 * self._tolerance * max(work, self._tolerance * self._peak_work)
