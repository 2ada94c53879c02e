# %% [markdown]
# # 07 · Can I use my own plant?
#
# **Goals.** After this notebook you can
#
# - go from a lab log to a model, a certificate, a boost and a saved controller;
# - give the setpoint, the limits and the disturbance in physical units, for any number of inputs and outputs;
# - judge at each stage whether it is safe to go on, and what to change if not.
#
# **Prerequisites.** Notebooks [05](05_ph_case_study.ipynb) and [06](06_beyond_the_model.ipynb), Sections 1 to 4.
#
# **Duration.** About 75 minutes with the exercises, and longer with a log of your own.
#
# This notebook is a template. All that describes the plant is in one cell, and the cells after it work for any log. The
# prose discusses the example that it ships with, so run it once as it stands.
#
# **Will it suit your plant?** The models are stable by construction, so the plant must be stable too, or be logged with a
# stabilising controller around it, whose reference is then the input. The samples must be evenly spaced, and an input must not
# affect the reading that is taken at the same instant.
#
# ## 1. Describe the rig
#
# Our example is a simulated mixing tank. Two valves let in hot and cold water, and a hole lets it out. Each valve moves both the
# level and the temperature, so no single loop can do the job. We treat its equations as unknown.

# %%
import tempfile
from itertools import count
from pathlib import Path

import numpy as np
import torch

import pb_tutorial as pb
from pb_tutorial import figures as fig
from pb_tutorial.identification import fit_percent

# %%
LOG = None  # the path of your log, such as "rig.csv"; None makes the example's log
INPUTS = {"hot": "hot valve (%)", "cold": "cold valve (%)"}  # column name: label
OUTPUTS = {"level": "level (cm)", "temperature": "temperature (°C)"}
CLOCK, DT = "time", 10.0  # the column of times in seconds (or None), and the sampling period

# Give one number per input or output, or a single number for all.
SETPOINT = [25, 38]
U_LIMITS = (20, 70)  # (lower, upper)
Y_LIMITS = ([15, 30], [35, 45])
NOISE = 0.03  # the standard deviation of a reading; take it from a stretch with the rig at rest
DISTURBANCE = None  # how far an output may miss its prediction; None takes it from the log
BOOST = 6  # the most that the boost may add to an input
TOLERANCE, MOVE = [1, 0.5], 25  # these errors in y, and this move of u, each cost 1
MANUAL = [50, 37]  # the inputs before the takeover; None means those that hold the setpoint

N_STATES, N_NEURONS, SEED = 4, 5, 0  # the model's size, and its random start
DECAY = 3e-5  # the penalty on the model's weights: more is easier to certify, and fits less well
HORIZON = 60  # samples in a training run: enough for the closed loop to settle
HOLD = 200  # samples of manual operation: enough for the rig to settle, and the filter with it

# %% [markdown]
# ## 2. Read the log, and look at it
#
# Rigs and spreadsheets write text in many dialects. This one has a title, a row of units, semicolons, decimal commas and time stamps.
# `pb.read_log` works that out. If a file can be read in two ways, or a column that you use has a gap, it stops and says where.

# %%
for channels, settings in [
    (OUTPUTS, dict(SETPOINT=SETPOINT, NOISE=NOISE, DISTURBANCE=DISTURBANCE, TOLERANCE=TOLERANCE)),
    (INPUTS, dict(BOOST=BOOST, MOVE=MOVE, MANUAL=MANUAL)),
]:
    for name, value in settings.items():
        if np.size(value) not in (1, len(channels)):
            raise ValueError(f"{name} needs one number, or one for each of {list(channels)}.")

path = Path(LOG) if LOG else pb.write_mixer_log(Path(tempfile.mkdtemp()) / "mixer.csv")
print(*path.read_text("cp1252", errors="replace").splitlines()[:5], sep="\n")

log = pb.read_log(path)
u, y = (np.column_stack([log[name] for name in names]) for names in (INPUTS, OUTPUTS))
if CLOCK and (uneven := np.flatnonzero(np.abs(np.diff(log[CLOCK]) - DT) > DT / 4)).size:
    raise ValueError(f"Samples {uneven[0] + 1} and {uneven[0] + 2} are not {DT} s apart.")
print(f"\n{len(u)} samples, {len(u) * DT / 3600:.1f} hours")

u_labels, y_labels = list(INPUTS.values()), list(OUTPUTS.values())
minutes, first = np.arange(len(u)) * DT / 60, slice(600)
fig.channels(minutes[first], y_labels + u_labels, {"log": (np.c_[y, u][first], fig.INK)}, "min")

# %% [markdown]
# **Is this a good experiment?** A model knows only what it was shown. Check four things before you fit one.
#
# - The inputs visit many levels, and the outputs pass the setpoint from both sides.
# - Some holds are long enough for the outputs to settle, and some are short.
# - The inputs move independently of each other.
# - A step response takes between about 5 and 50 samples. If it takes many more, repeat the experiment with a longer period.
#   Thinning the log is no substitute, because input changes between the samples that you keep then look like disturbances.
#
# `pb.multilevel(low, high, length)` makes such an input for your rig.
#
# ### Exercise 7.1 (predict): a lazy experiment
#
# To save effort, someone wires both valves to the same random signal, and logs just as many samples. Will the model's FIT for the level,
# on held-out samples of that log, be good or bad? Would you trust a controller that is certified on this model?

# %% [markdown] tags=["hint"]
# <details><summary>Hint</summary>
#
# The held-out samples come from the same experiment. What does that experiment say about opening one valve alone?
#
# </details>

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# That FIT will be excellent (we got over 98 %), and the model useless. The log shows only the effect of the *sum* of the two inputs. Any split of that effect
# between the valves fits equally well, on the held-out samples too. The mix never changes, so nothing shows how to move the
# temperature. The LMIs might still certify a controller, since a certificate is a statement about the model. Held-out data test a model only
# on inputs like those in the log.
#
# </details>

# %% [markdown]
# ## 3. Fit a model
#
# In notebook 05 we knew a point of symmetry of the plant, and centred the data on it. Now we know nothing, so we give the model
# **biases**, two constant vectors that let it bend differently on either side:
#
# $$
# x^+ = A_x x + B_u u + B_\sigma \tanh(v) + b_x, \qquad v = \tilde A x + \tilde B u + b_v, \qquad y = Cx .
# $$
#
# `pb.identify` takes the other precautions itself. It maps each signal's range to $[-1, 1]$, keeps the model contracting, penalises
# large weights and scales the states. For an honest score, it also fits a trial model to the first four fifths of the log, and
# simulates the last fifth. The model that it returns has seen the whole log. If you have a second log, pass it as
# `validation=(u2, y2)`, which is the better test.

# %% tags=["trained"]
model = pb.identify(u, y, n_states=N_STATES, n_neurons=N_NEURONS, bias=True, seed=SEED, decay=DECAY)
predicted = model.predict(u)
for name, held_out, whole in zip(OUTPUTS, model.fit, fit_percent(y, predicted)):
    print(f"FIT of {name}: {held_out:.1f} % held out, {whole:.1f} % on the whole log")

curves = {"log": (y[first], fig.INK), "model": (predicted[first], fig.MODEL)}
fig.channels(minutes[first], y_labels, curves, "min")

# %% [markdown]
# The model is simulated from the inputs alone, and it still lies on the log. On a real rig expect less: noise and drift set a ceiling that no
# model passes. The figure shows samples that the model has seen, so compare the two scores.
#
# - **Both are poor**, say below 80 %. Try another `SEED`, then more states (one per store of mass or energy, and one per sample of delay), then
#   more neurons. Prefer the smallest model that fits, since it is the easiest to certify.
# - **Only the held-out one is.** The log is short for this model, or its last fifth goes where the rest did not, or hardly moves. You may go on,
#   but test on a second log before you trust the result.
#
# ### Exercise 7.2 (derive): do the biases break the certificate?
#
# Notebook 02 had no biases. Let $(\bar x, \bar u)$ be an equilibrium of the model above. Write the equation for $\Delta x = x - \bar x$. Where do
# $b_x$ and $b_v$ remain, and which of the conditions (a) to (g) can feel them?

# %% [markdown] tags=["hint"]
# <details><summary>Hint</summary>
#
# Subtract the equilibrium's equation from the model's, and write $v = v_{eq} + \Delta v$.
#
# </details>

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# With $v_{eq} = \tilde A \bar x + \tilde B \bar u + b_v$ and $\Delta v = \tilde A \Delta x + \tilde B \Delta u$,
#
# $$
# \Delta x^+ = A_x \Delta x + B_u \Delta u + B_\sigma \big( \tanh(v_{eq} + \Delta v) - \tanh(v_{eq}) \big) + w .
# $$
#
# The bracket is $\Delta v - \Delta q$, so this is $A \Delta x + B \Delta u + B_q \Delta q + w$, the error system of notebook 02.
# The biases only decide where the equilibrium is. So (a), (b) and (c) do not change at all, and
# (d) to (g) change only through their margins, which are measured from $v_{eq}$, $\bar y$ and $\bar u$.
#
# </details>

# %% [markdown]
# ## 4. How large is the disturbance?
#
# The certificate needs a set for $w$, which pushes states that have no physical meaning. **How can anyone know its size?** Ask the log.
#
# Run the filter of notebook 06 along the log, and tell it that the readings are exact. At each sample it predicts $y$, misses by a
# **residual** $e$, and corrects its state by $\hat w = Le$, just enough to match the reading. The estimate then obeys
# $\hat x^+ = f(\hat x, u) + \hat w$ and reproduces the log exactly. So, as far as this log can tell, the rig *is* the model plus these pushes,
# whether their cause was noise, a real disturbance or a flaw in the model.

# %% tags=["trained"]
# Q is the W of notebook 06. An R so far below it says: believe the readings.
follower = pb.Observer(model.plant, model.initial_state(u, y), P=1, Q=1, R=1e-9)
misses = []
for u_k, y_k in zip(u, y):
    misses.append(y_k - model.physical_y(model.plant.C @ follower.x))
    follower.correct(model.normalise_y(y_k))
    follower.predict(model.normalise_u(u_k))
residuals = np.array(misses[1:])  # the first one only tests the guess of the start
print("agrees with the package:", np.allclose(residuals, model.residuals(u, y)))

suggested = np.quantile(np.abs(residuals), 0.99, axis=0)
disturbance = suggested if DISTURBANCE is None else np.broadcast_to(DISTURBANCE, suggested.shape)
for name, bound in zip(OUTPUTS, suggested):
    print(f"99 % of the residuals of {name} are within {bound:.2f}")

figure = fig.channels(minutes[1:], y_labels, {"residual": (residuals, fig.MUTED)}, "min")
for panel, bound in enumerate(disturbance, 1):
    fig.rule(figure, [-bound, bound], "disturbance bound", panel, fig.CERTIFIED)
figure

# %% [markdown]
# These residuals are an even band, a little wider than the noise. Bursts would point to a part of the range that the model gets wrong, or to
# an event that the inputs do not explain.
#
# The bound is a choice. A larger one covers more and is harder to certify. The 99 % point lets about one sample in a hundred exceed it, if
# every reading is believed. The real controller knows the noise and corrects more gently, which leaves some room. But the model was fitted to
# this very log, and next week's rig may differ, so add a margin in `DISTURBANCE` if the certificate can afford one.
#
# ## 5. The certificate
#
# `model.problem` converts the specification to normalised units. For $\mathcal E(Q_w)$ it takes a ball that holds the correction $Le$ of every
# residual within the bound, with the filter's gain $L$ at the setpoint. As in notebook 05, it keeps the ellipsoid within a radius of 2.
#
# A boost of at most `BOOST` in physical units is a box with $1/g_b$ equal to `BOOST` over the input's scale. We then search for the largest
# ellipsoid, trying at most 40 settings after the first that works.
#
# The certificate assumes the worst: a push of full size, in the same direction, for ever. A slow plant adds such pushes up, so on a slow, noisy
# rig the 99 % point may well be out of reach. Unless you have set `DISTURBANCE`, the cell then lowers the bound until a design exists. Know what
# that buys: a certificate whose assumption sometimes fails, with the run-time check to tell you when.

# %% tags=["trained"]
shares = [1, 0.7, 0.5, 0.35, 0.25] if DISTURBANCE is None else [1]
for share in shares:
    problem = model.problem(SETPOINT, U_LIMITS, Y_LIMITS, share * disturbance)
    try:
        design = pb.largest_design(problem, g_b=model.u_scale / BOOST, budget=40)
        break
    except pb.Infeasible as error:
        print(f"No design for {share:.0%} of the disturbance bound: ({error.condition}) fails.")
        if share == shares[-1]:
            raise
for name, bound, sizes in zip(OUTPUTS, share * disturbance, np.abs(residuals.T)):
    print(
        f"designed for misses in {name} up to {bound:.2f}: {np.mean(sizes <= bound):.1%} of the log"
    )


def reach(rows):
    """The largest value of each row times Δx over the ellipsoid."""
    return np.sqrt(design.gamma_s * np.diag(rows @ design.Q_s @ rows.T))


centres = np.r_[model.physical_y(problem.y_bar), model.physical_u(problem.u_bar)]
swings = np.r_[model.y_scale * reach(model.plant.C), model.u_scale * reach(design.K) + BOOST]
for label, centre, swing in zip(y_labels + u_labels, centres, swings):
    print(f"{label:>18} stays within {centre:5.1f} ± {swing:4.1f}")

manual = centres[len(OUTPUTS) :] if MANUAL is None else np.broadcast_to(MANUAL, len(INPUTS))
at_rest = model.states(np.tile(manual, (10 * HOLD, 1)))[-1]
print("a takeover from rest at MANUAL starts in the ellipsoid:", design.level(at_rest) <= 1)

# %% [markdown]
# These ranges are the certificate in your own units. Compare them with the log: where they reach beyond the data, the model is guessing. They
# are shadows of the ellipsoid, so a start within them need not be covered. The last line is the test for that.
#
# If no bound gives a design, the cell raises `pb.Infeasible`. Its message names the condition that fails, with limits in normalised units and
# signals numbered in the order of your settings. Where it says to raise `g_b`, lower `BOOST`.
#
# | It names | The cause | What to change |
# | --- | --- | --- |
# | (f), an input limit | too little room between $\bar u$ and that limit | a smaller `BOOST`, or a setpoint nearer the middle |
# | (e), an output limit | the pushes can drive $y$ that far | wider limits, or a smaller `BOOST` or `DISTURBANCE` |
# | (d) or the radius | the state strays too far for the sectors or the data | a smaller `DISTURBANCE`, or a larger `DECAY` |
# | (a) | no gain makes $V$ fall | another `SEED`, fewer neurons, or a longer sampling period |
#
# The explorer shows how much room your design has. Its runs stay away from the setpoint because the worst case keeps pushing them.

# %%
labels = {"y": y_labels, "u": u_labels}
units = dict(model=model, dt=DT / 60, time_unit="min", labels=labels)
pb.explorers.rpi(problem, design.g_b, design.h_s, design.gamma_s, **units)

# %% [markdown]
# ### Exercise 7.3 (code): a limit that mixes the inputs
#
# Suppose that the water main can feed only so much, so that the two openings must add up to at most 120 %. Such limits are a polytope
# $Gu \le b$ in physical units. `model.problem` accepts one, and here you do its conversion yourself: with
# $u = \text{centre} + \text{scale} \cdot u_n$, entry by entry, find the polytope for the normalised input $u_n$.


# %% tags=["answer"]
def normalised(G, b, centre, scale):
    """The pair (G_n, b_n) for which G_n u_n <= b_n exactly when G u <= b."""
    raise NotImplementedError  # replace this line


# %% tags=["check"]
with pb.exercise("7.3"):
    G, b = np.array([[1.0, 1], [-1, 0], [0, -1]]), np.array([120.0, -10, -10])
    centre, scale = np.array([45.0, 30]), np.array([25.0, 10])
    theirs, points = pb.Polytope(G, b), np.random.default_rng(0).uniform(-4, 4, (2000, 2))
    yours = pb.Polytope(*normalised(G, b, centre, scale))
    through_centre = np.sign(yours.margins([0, 0])) == np.sign(theirs.margins(centre))
    assert through_centre.all(), "u_n = 0 is the centre, which is inside. Did you move b?"
    assert (yours.contains(points) == theirs.contains(centre + scale * points)).all(), (
        "The two sets differ. Each column of G belongs to one input, with that input's scale."
    )

# %% [markdown] tags=["hint"]
# <details><summary>Hint</summary>
#
# Substitute for $u$ in $Gu \le b$, and move what is constant to the right.
#
# </details>

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# ```python
# def normalised(G, b, centre, scale):
#     return G * scale, b - G @ centre
# ```
#
# To use such a limit above, set `U_LIMITS = pb.Polytope(G, b)`, with the rows for each valve's own range included.
#
# </details>

# %% [markdown]
# ## 6. Train the boost
#
# Centimetres and degrees cannot be added, so the loss divides each error by the size that we would just tolerate, and each move of an input
# by `MOVE`. The last term is the one from notebook 05 that keeps the raw output near its box. Replace any of this by what matters on your plant.

# %% tags=["trained"]
y_bar, box = torch.tensor(problem.y_bar), torch.tensor(1 / design.g_b)
per_y, per_u = torch.tensor(model.y_scale / TOLERANCE), torch.tensor(model.u_scale / MOVE)


def cost(run):
    errors, moves = torch.as_tensor(run.y) - y_bar, torch.as_tensor(run.u).diff(dim=1)
    return (per_y * errors).abs().sum(2).mean() + (per_u * moves).abs().sum(2).mean()


def loss(run):
    return cost(run) + 0.05 * (run.u_tilde.abs() - box).relu().mean()


operator = pb.REN(model.plant.n, model.plant.m)
pb.train(design, operator, loss, *pb.scenarios(design, 256, HORIZON, seed=0))

unseen = pb.scenarios(design, 500, HORIZON, seed=1)
base, boosted = (pb.simulate(design, M, *unseen) for M in (None, operator))
print(f"cost on 500 unseen scenarios: base {cost(base):.2f}, boosted {cost(boosted):.2f}")
print("limits kept:", problem.U.contains(boosted.u).all() and problem.Y.contains(boosted.y).all())

# %% [markdown]
# If the boosted cost is no lower here, the REN has overfitted or has nothing to gain. Give it more scenarios, or deploy the base controller, with `None`
# for the operator.
#
# ## 7. Save the controller
#
# `pb.OutputController` bundles the model, the filter, the certificate and the boost. It takes readings and returns inputs, both in physical
# units. The file is plain JSON, and loading it checks the certificate again. We choose a name that is not taken, so no earlier result is lost.

# %% tags=["nbval-ignore-output"]
name = next(name for i in count(1) if not Path(name := f"controller_{i}.json").exists())
pb.save(pb.OutputController(model, design, operator, NOISE), name)
controller = pb.load(name)
print("saved and loaded again:", name)

# %% [markdown]
# ## 8. Close the loop
#
# This is the loop for the lab. It needs an object with two methods: `read()` returns the outputs, and `apply(u)` sets the inputs and waits one
# sample. `StandIn` shows the shape of such a class, with the model in the place of your hardware.
#
# First the inputs are held by hand while the filter settles. Then the controller takes over. If the run-time check of notebook 06 ever fails,
# the loop hands the rig back.


# %%
class StandIn:
    """A rig for a dry run: the model at rest, read with noise."""

    def __init__(self):
        self.x, self.rng = at_rest, np.random.default_rng(1)

    def read(self):  # yours reads the sensors
        return self.rng.normal(model.physical_y(model.plant.C @ self.x), NOISE)

    def apply(self, u):  # yours sets the actuators, then waits for the next sample
        self.x = model.plant.step(self.x, model.normalise_u(u))


def operate(controller, rig, steps):
    """Rows of (y, u, the two values of the check), from the takeover on; NaN after a failure."""
    controller.reset()
    for _ in range(HOLD):
        controller.watch(rig.read(), manual)
        rig.apply(manual)
    rows = np.full((steps, len(OUTPUTS) + len(INPUTS) + 2), np.nan)
    for k in range(steps):
        reading = rig.read()
        request = controller.step(reading)
        inputs = request if controller.certified else manual
        rig.apply(inputs)
        rows[k] = np.r_[reading, inputs, controller.state_level, controller.disturbance_level]
        if not controller.certified:
            print(f"The check failed at step {k}. The inputs are back at their manual values.")
            break
    return rows


# %% [markdown]
# For the example we have the simulated rig, whose equations the controller has never seen. With your own log, this cell makes a dry run on the
# stand-in, which tests your settings but not your model. Put your own class in its place when you are ready.

# %% tags=["trained"]
runs, n_y = {}, len(OUTPUTS)
for label, colour, candidate in [
    ("base", fig.BASE, pb.OutputController(model, design, None, NOISE)),
    ("boosted", fig.BOOSTED, controller),
]:
    rows = operate(candidate, StandIn() if LOG else pb.Mixer(manual, seed=1), HORIZON)
    runs[label] = rows, colour
    errors, moves = np.abs(rows[:, :n_y] - SETPOINT), np.abs(np.diff(rows[:, n_y:-2], axis=0))
    score = (errors / TOLERANCE).sum(1).mean() + (moves / MOVE).sum(1).mean()
    print(f"{label:>7}: cost {score:.2f}, run-time check holds: {candidate.certified}")

checks = ["V / γ_s", "ŵ′ Q<sub>w</sub> ŵ"]
figure = fig.channels(np.arange(HORIZON) * DT / 60, y_labels + u_labels + checks, runs, "min")
for panel, setpoint in enumerate(centres[:n_y], 1):
    fig.rule(figure, setpoint, "setpoint", panel, fig.INK, "dashdot")
if not isinstance(U_LIMITS, pb.Polytope):
    for panel, (low, high, _) in enumerate(np.broadcast(*U_LIMITS, manual), n_y + 1):
        fig.rule(figure, [low, high], "input limits", panel)
for panel in (1, 2):
    fig.rule(figure, 1, "bound", len(centres) + panel, fig.CERTIFIED)
figure

# %% [markdown]
# Both controllers bring the rig to its setpoint, and the boosted one gets there sooner by using the valves harder. Both values of the check stay below 1, so the
# certificate covered the estimate and the inputs throughout.
#
# Before you try this on hardware, recall what notebook 06 showed. The certificate is about the model, and never covers the true outputs. There is no
# integrator, so a lasting upset leaves an offset. Take over near the setpoint, and decide in advance whether going back to the manual inputs is
# the safe response to a failed check on your rig. Keep the rig's own interlocks in place.
#
# ## Summary
#
# | Stage | Go on when | Otherwise |
# | --- | --- | --- |
# | log | the inputs move independently, over the range that you need | run a better experiment |
# | model | it follows the log, and the held-out FIT is not far behind | change the seed or the size |
# | disturbance | the residuals are an even band, inside the bound | find what the model misses |
# | certificate | it covers enough of the residuals, and your takeover | follow the table of Section 5 |
# | boost | it beats the base controller on unseen scenarios | use more scenarios, or no boost |
# | rig | the run-time check holds | fall back to manual control |
#
# **Next.** This is the end of the course. Put your own log in the cell of Section 1, and run the notebook again.
