# %% [markdown]
# # 05 · The pH case study
#
# **Goals.** After this notebook you can
#
# - go from a process's equations, through data, to an RNN model that can be certified;
# - state limits, disturbance and loss in physical units, and train a boost on them;
# - compare controllers fairly, and say how far our result agrees with the paper's.
#
# **Prerequisites.** Notebooks [02](02_lmi_design.ipynb) and [04](04_ren_boosting.ipynb). School chemistry is enough:
# pH is $-\log_{10}$ of the hydrogen-ion concentration, and a low pH is acid.
#
# **Duration.** About 100 minutes with the exercises. The cells compute for about a minute.
#
# ## The task
#
# An acid waste stream must be neutralised before it is discharged. It flows into a stirred tank together with a
# little buffer, and we choose the flow $u$ of a base. The pH should be 7, and acid excursions do more harm than
# alkaline ones. This is the paper's case study, and we use its numbers wherever it gives them.
#
# | From the paper | Our choice, where the paper is silent |
# | --- | --- |
# | a sample every 15 s | setpoint pH 7 |
# | $u$ from 12.5 to 17 mL/s, pH from 5.94 to 9.13 | the data, and so the model |
# | a model with $n = 10$ states and $\nu = 5$ tanh neurons | the scale of the model's states |
# | disturbance below 0.01, boost below $u_M = 0.0912$, both normalised | the disturbance's distribution |
# | the loss and its three weights | the REN's size, a horizon of 15 minutes, and the loss to compare with |

# %%
import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from tqdm.auto import tqdm

import pb_tutorial as pb
from pb_tutorial import figures as fig

MINUTES, PH, FLOW = "time (min)", "pH", "base flow u (mL/s)"

# %% [markdown]
# ## 1. The tank
#
# The reactions are so fast that they are always in equilibrium. What changes slowly is two combinations of
# concentrations that no reaction alters: $W_a$, the net acid, and $W_b$, the total carbonate. Each simply mixes. With
# $h$ now the liquid level, and $q_1, q_2, q_3$ the flows of acid, buffer and base ($q_3 = u$), the model of Henson and
# Seborg is
#
# $$
# \mathcal A h \frac{dW}{dt} = \sum_{i=1}^3 q_i (W_i - W), \qquad \mathcal A \frac{dh}{dt} = q_1 + q_2 + q_3 - C_v (h + z)^{0.607} ,
# $$
#
# where $W = (W_a, W_b)$, $W_i$ is its value in stream $i$, $\mathcal A$ is the tank's cross-section, and the last term is the
# outflow through a valve that lies $z$ below the tank. The pH is whatever value balances the electric charges:
#
# $$
# W_a + 10^{\mathrm{pH} - 14} - 10^{-\mathrm{pH}} + W_b \frac{1 + 2 \cdot 10^{\mathrm{pH} - pK_2}}{1 + 10^{pK_1 - \mathrm{pH}} + 10^{\mathrm{pH} - pK_2}} = 0 .
# $$
#
# The constants $pK_1$ and $pK_2$ describe how carbonic acid gives up its two protons.

# %%
feeds = np.array([[3e-3, 0], [-3e-2, 3e-2], [-3.05e-3, 5e-5]])  # (W_a, W_b) of each stream, mol/L
area, z, C_v, pK1, pK2 = 207, 11.5, 4.59, 6.35, 10.25


def rates(time, state, u):
    W, h, flows = state[:2], state[2], np.array([16.6, 0.55, u])
    return [*(flows @ (feeds - W) / (area * h)), (flows.sum() - C_v * (h + z) ** 0.607) / area]


def pH_of(W_a, W_b):
    def charge(pH):
        carbonate = (1 + 2 * 10 ** (pH - pK2)) / (1 + 10 ** (pK1 - pH) + 10 ** (pH - pK2))
        return W_a + 10 ** (pH - 14) - 10**-pH + W_b * carbonate

    return brentq(charge, 0, 14)


tank = pb.PhTank()
rest = tank.steady_state(15.6)
later = solve_ivp(rates, (0, 150), rest, args=(17,), rtol=1e-9, atol=1e-12).y[:, -1]
print(f"at rest with u = 15.6: pH {pH_of(*rest[:2]):.3f}, level {rest[2]:.1f} cm")
print(f"150 s after a step to 17: pH {pH_of(*later[:2]):.3f}")
print(f"the package says:         pH {tank.simulate([17] * 11)[10]:.3f}")

# %% [markdown]
# **What makes this hard to control?** Look at where the pH settles for each constant flow, and at two steps of equal
# size.

# %%
flows = np.linspace(12.1, 17.6, 551)
curve = tank.steady_ph(flows)
steepest = np.gradient(curve).argmax()
u_c, pH_c = flows[steepest], curve[steepest]
print(f"the curve is steepest at u = {u_c:.1f}, pH {pH_c:.1f}")

figure = fig.panels(
    [(FLOW, "steady pH"), (MINUTES, PH)], ["Titration curve", "Steps from u = 15.6"]
)
fig.draw(figure, flows, curve, fig.INK)
fig.draw(figure, u_c, pH_c, fig.MODEL, "inflection", marker="diamond", width=3)
near = np.abs(flows - u_c) < 1
fig.draw(
    figure, 2 * u_c - flows[near], 2 * pH_c - curve[near], fig.MODEL, "mirror image", dash="dot"
)
fig.rule(figure, 7, "setpoint", colour=fig.MUTED, dash="dashdot")
fig.rule(figure, [12.5, 17], "flow limits", vertical=True)
for step, dash in [(1.4, "solid"), (-1.4, "dot")]:
    response = tank.simulate([15.6 + step] * 33)
    fig.draw(figure, np.arange(33) / 4, response, fig.INK, f"{step:+} mL/s", 2, dash=dash)
figure

# %% [markdown]
# A step up moves the pH nearly four times as far as the same step down. No linear model fits both. The tank's equations
# are not in the RNN form that our LMIs need either, so we do as one would with a real plant: run an experiment, and fit
# a model.
#
# ## 2. The experiment
#
# A nonlinear plant must be shown many levels as well as many frequencies. So we hold the flow at a random level for a
# random time, from 3 to 40 samples, and repeat. A second record, from another seed, is kept for validation.

# %%
u_data = pb.multilevel(12.5, 17, 6000, hold=(3, 40), seed=0)
u_check = pb.multilevel(12.5, 17, 2000, hold=(3, 40), seed=1)
pH_data, pH_check = tank.simulate(u_data), tank.simulate(u_check)

t = np.arange(720) / 4
figure = fig.panels(
    [(MINUTES, "u (mL/s)"), (MINUTES, PH)], ["The first 3 of 25 hours", ""], rows=2, height=420
)
fig.draw(figure, t, u_data[:720], fig.INK, steps=True, width=1.5)
fig.draw(figure, t, pH_data[:720], fig.INK, panel=2, width=1.5)

# %% [markdown]
# ## 3. A model that can be certified
#
# We fit the plant of notebook 01,
#
# $$
# x^+ = A_x x + B_u u + B_\sigma \tanh(\tilde A x + \tilde B u), \qquad y = Cx ,
# $$
#
# by simulating it on the recorded input and minimising the squared error in $y$. Its ten states have no physical meaning.
# A naive fit often ends in a model that blows up, or in one for which the LMIs have no solution. Four precautions prevent
# that.
#
# 1. **Stay contracting.** As with the REN, the optimiser works on free parameters that can only produce stable models. The
#    argument `rho` bounds how slowly the model may forget its state.
# 2. **Centre the data well.** With no biases, reversing $x$ and $u$ reverses $y$: the model is an odd function. So its origin
#    must be a steady state about which the plant is roughly symmetric. That is the inflection of the titration curve,
#    where the curve lies close to its mirror image. The two need agree only up to $u = 17$, where the data end.
#    *Normalised* units measure $u$ and pH from there, in half-ranges of the data.
# 3. **Fix the states' scale.** Doubling every state gives an equivalent model, on which a disturbance of 0.01 does half the
#    harm. After the fit, each state is rescaled to reach 1 at most over the data.
# 4. **Keep the weights small.** Large weights that cancel each other fit well, but the sector bound cannot see the
#    cancellation. A penalty on their squares, weighted by the argument `decay`, costs a little fit and makes the LMIs easier.
#
# The usual score is $\mathrm{FIT} = 100 (1 - \lVert y - \hat y \rVert / \lVert y - \operatorname{mean} y \rVert)$, where
# $\hat y$ is simulated from the input alone. It is 100 for a perfect model, and 0 for one no better than a constant.

# %% tags=["trained"]
fitted = pb.identify(
    u_data,
    pH_data,
    n_states=10,
    n_neurons=5,
    bias=False,
    centre=(16.6, 8.23),
    rho=0.95,
    washout=40,  # samples that each piece of the record gets to forget its unknown start
    validation=(u_check, pH_check),
)
stored = pb.examples.ph_model()
print(f"validation FIT: just now {fitted.fit[0]:.1f} %, stored model {stored.fit[0]:.1f} %")
print("at least 97 %:", bool(fitted.fit[0] >= 97))

predicted = fitted.predict(u_check)[:720]
figure = fig.panels([(MINUTES, PH), (MINUTES, "error (pH)")], rows=2, height=420)
fig.draw(figure, t, pH_check[:720], fig.INK, "tank, validation record")
fig.draw(figure, t, predicted, fig.MODEL, "model", dash="dot")
fig.draw(figure, t, predicted - pH_check[:720], fig.MODEL, "model", 2, width=1.5)

# %% [markdown]
# The optimiser amplifies rounding errors, so your fit may differ a little from a classmate's. To give everyone the same
# numbers from here on, we continue with a stored result of this same call. Change the next cell to use your own.

# %%
model = stored  # or: fitted

# %% [markdown]
# ### Exercise 5.1 (predict): centre on the setpoint
#
# We only want to control near pH 7, so it seems natural to centre the data there, with `centre=(15.55, 7.0)`. Will the FIT
# rise, fall a little, or fall a lot? Would more neurons help? Decide, then try it.

# %% [markdown] tags=["hint"]
# <details><summary>Hint</summary>
#
# An odd model answers a step up and an equal step down from its centre with mirror images. Look again at the two steps in
# Section 1.
#
# </details>

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# It falls a lot, to about 75 %. The tank's responses from pH 7 differ by a factor of nearly four, and an odd model must make
# them equal. No number of neurons changes that symmetry: three times as many gain only a few points. Biases do, and notebook 07 uses them.
#
# </details>

# %% [markdown]
# ## 4. The certificate
#
# We translate the limits to normalised units. Two sets need a decision.
#
# The paper bounds the disturbance by $\lVert w \rVert_\infty < 0.01$, which may mean the length of $w(k)$ or each of its
# entries. The ball of radius $0.01\sqrt n$ contains both readings, so we certify that: $Q_w = I / (n \cdot 0.01^2)$.
#
# And the model has directions that hardly affect the pH or the input, along which the ellipsoid would grow far beyond the
# data. We keep it within a `radius` $r = 2$ of the equilibrium, which is one more LMI: $\gamma_s Q_s \preceq r^2 I$. The data
# reach only 1 in each state, so some starts in the ellipsoid are still states that the experiment never visited.

# %%
problem = pb.Problem(
    model.plant,
    y_bar=model.normalise_y(7.0),
    U=pb.Polytope.box(model.normalise_u(12.5), model.normalise_u(17.0)),
    Y=pb.Polytope.box(model.normalise_y(5.94), model.normalise_y(9.13)),
    Q_w=np.eye(10) / (10 * 0.01**2),
    radius=2,
)
u_M, u_scale, y_scale = 0.0912, model.u_scale[0], model.y_scale[0]
design = pb.find_design(problem, g_b=1 / u_M)
print(design.trace)

reach = y_scale * np.sqrt(design.gamma_s * model.plant.C @ design.Q_s @ model.plant.C.T).item()
print(f"\nholding pH 7 takes {model.physical_u(problem.u_bar)[0]:.2f} mL/s")
print(f"the boost adds up to ±{u_M * u_scale:.2f} mL/s")
print(f"the ellipsoid spans pH {7 - reach:.2f} to {7 + reach:.2f}")

rests = np.array([model.states(np.full(200, flow))[-1] for flow in flows[::5]])
inside = model.physical_y(rests[design.level(rests) <= 1] @ model.plant.C.T)
print(f"it holds the steady states from pH {inside.min():.1f} to {inside.max():.1f}")

# %% [markdown]
# Unlike the pendulum, the tank is stable, and the global sector $H_s = I$ is enough. The ellipsoid touches the lower pH limit
# and the upper flow limit. It is symmetric about the equilibrium, so it leaves the far end of both ranges unused. Its span in pH
# is only a shadow: whether a start is covered depends on all ten states, and a tank *at rest* must be much nearer to pH 7.
#
# Here is the explorer of notebook 03 on this model. With ten states we can look at only one plane at a time: the *projection*
# is the ellipsoid's shadow on that plane, and the *slice* is its cut through the equilibrium. Size is given as the mean
# semi-axis, the radius of a ball of equal volume. The runs do not settle, because the worst case keeps pushing them. Find the window of feasible
# $\gamma_s$, and see how much more boost the certificate would allow.

# %%
units = dict(model=model, dt=0.25, time_unit="min", labels={"y": [PH], "u": [FLOW]})
pb.explorers.rpi(problem, design.g_b, design.h_s, design.gamma_s, **units)

# %% [markdown]
# ## 5. The loss
#
# What harms a river is the concentration of hydrogen ions, $10^{-\mathrm{pH}}$, and not its logarithm. With $e = \mathrm{pH} - 7$,
# the relative error in that concentration is $10^{-e} - 1$. The paper's loss averages three terms over all steps and
# scenarios:
#
# $$
# \underbrace{\big| 10^{-e} - 1 \big|}_{\text{concentration error}} + \underbrace{0.1 \big| u(k) - u(k-1) \big|}_{\text{valve movement, in mL/s}} + \underbrace{0.05 \max(|\tilde u_b| - u_M, 0)}_{\text{asking for more than the box}} .
# $$
#
# The last term is not there for safety, which the projection provides. Outside the box the projection has zero gradient, so
# this term is what draws the operator's raw output $\tilde u_b$ back to where it can learn. (The paper prints it with $u_M$ inside the
# absolute value, which would pull the boost towards $+u_M$.)
#
# The paper compares this with "a standard tracking error index". It hints at a quadratic one, but gives no formula or weight. We
# try three in the place of the first term.

# %%
errors = {
    "concentration": lambda e: abs(10**-e - 1),
    "e²": lambda e: e**2,
    "10·e²": lambda e: 10 * e**2,
    "ln(10)·|e|": lambda e: np.log(10) * abs(e),
}


def make_loss(design, tracking=1.0, movement=0.1, excess=0.05, error=errors["concentration"]):
    y_bar, box = design.problem.y_bar[0], 1 / design.g_b[0]

    def loss(run):
        e, moves = y_scale * (run.y - y_bar), u_scale * run.u.diff(dim=1)
        beyond = (run.u_tilde.abs() - box).relu()
        return tracking * error(e).mean() + movement * moves.abs().mean() + excess * beyond.mean()

    return loss


looks = [(fig.BOOSTED, "solid"), (fig.MUTED, "dot"), (fig.MUTED, "solid"), (fig.INK, "dash")]
figure = fig.panels([("pH error e", "cost")] * 2, ["Large errors", "Small errors"])
for panel, span in [(1, 0.6), (2, 0.04)]:
    e = np.linspace(-span, span, 201)
    for (name, error), (colour, dash) in zip(errors.items(), looks):
        fig.draw(figure, e, error(e), colour, name, panel, dash=dash)
figure

# %% [markdown]
# The concentration error is lopsided, and not convex: half a pH unit on the acid side costs three times as much as on the alkaline
# side. For small errors, though, it is symmetric and nearly equal to $\ln(10) |e|$, while $e^2$ is almost nothing. Remember that
# when we compare.
#
# ### Exercise 5.2 (derive): where the asymmetry lives
#
# Expand $|10^{-e} - 1|$ to second order in $e$. How large must $|e|$ be for an acid error to cost 10 % more than an equal alkaline one?

# %% [markdown] tags=["hint"]
# <details><summary>Hint</summary>
#
# Write $10^{-e} = \exp(-e \ln 10)$. The ratio of the two costs has a simple exact form.
#
# </details>

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# $|10^{-e} - 1| \approx \ln(10) |e| \cdot (1 - \tfrac12 \ln(10) e)$. The first-order part is our third baseline. For an error of size
# $d$, the ratio of the acid cost to the alkaline cost is
#
# $$
# \frac{10^{d} - 1}{1 - 10^{-d}} = 10^{d} ,
# $$
#
# which reaches 1.1 at $d = 0.041$. Once the controller holds the pH closer than that, the two losses are almost the same loss.
#
# </details>

# %% [markdown]
# ## 6. Train
#
# A scenario starts anywhere in the ellipsoid, with equal probability, and its disturbance is drawn afresh at each step from the ball
# of radius 0.01, which satisfies both readings of the paper's bound. We train a REN with 8 states and 8 neurons.
#
# To test it, we do as the paper does: 20 new starts, all with the same new disturbance.


# %%
def draw_scenarios(count, seed):
    rng = np.random.default_rng(seed)
    x0 = problem.x_bar + pb.sample_ellipsoid(design.P_s / design.gamma_s, (count,), rng)
    return x0, pb.sample_ellipsoid(np.eye(10) / 0.01**2, (count, 60), rng)


def trained(name, seed, progress=False):
    """The seed sets both the first weights and the training scenarios."""
    operator, loss = pb.REN(10, 1, seed=seed), make_loss(design, error=errors[name])
    x0, w = draw_scenarios(256, seed)
    pb.train(design, operator, loss, x0, w, epochs=250, lr=0.01, progress=progress)
    return operator


operator = trained("concentration", seed=0, progress=True)
starts, disturbances = draw_scenarios(20, seed=100)
paper_test = starts, disturbances[0]
base, boosted = (pb.simulate(design, M, *paper_test) for M in (None, operator))
print(boosted)
print("limits kept:", problem.U.contains(boosted.u).all() and problem.Y.contains(boosted.y).all())
fig.responses(design, {"boosted": (boosted, fig.BOOSTED)}, 0.25, (MINUTES, PH, FLOW), model)

# %% [markdown]
# These are our versions of the paper's output and input figures. Every run reaches the setpoint within a few minutes, and the flow
# stays inside its limits. To see what the boost contributes, we must look closer.

# %%
t = np.arange(60) / 4
figure = fig.panels([(MINUTES, PH), (MINUTES, "boost (mL/s)")])
for name, run, colour in [("base", base, fig.BASE), ("boosted", boosted, fig.BOOSTED)]:
    fig.draw(figure, t, model.physical_y(run.y)[..., 0], fig.tint(colour, 0.7), name, width=1.2)
fig.rule(figure, 7, "setpoint", colour=fig.INK, dash="dashdot")
boosts = u_scale * boosted.u_b[..., 0]
fig.draw(figure, t, boosts, fig.tint(fig.BOOSTED, 0.7), "boosted", 2, width=1.2, steps=True)
fig.rule(figure, [-u_M * u_scale, u_M * u_scale], "the box", 2, fig.CERTIFIED)
figure.update_layout(xaxis_range=[0, 5], yaxis_range=[6.8, 7.2], xaxis2_range=[0, 5])

# %% [markdown]
# For the first minute or so the boost is often at the edge of its box, and the blue runs close in on the setpoint sooner than the
# orange ones, from both sides. After three minutes the start is forgotten, and both controllers ride on the same disturbance.
#
# One feature of the paper's figure is missing. There, the boost pushes the trajectories to the alkaline side of the setpoint. Ours
# approaches from both sides, and what tilt you see comes from these 20 starts and their one disturbance. We have neither the paper's model nor its operator, so we cannot explain theirs. The next section
# gives two reasons why ours has no such lean.
#
# ## 7. How much less acid?
#
# The paper reports 7.9 % less acid deviation than with its standard index. We measure acid deviation as the excess concentration,
# summed over a run:
#
# $$
# \sum_k \max\big( 10^{-e(k)} - 1, 0 \big) .
# $$
#
# One training run and 20 trajectories are thin evidence. So we train on each of the four losses with five seeds, and test both on the
# 20 trajectories and on 500 independent unseen scenarios. Each reduction compares two operators with the same seed. This is the slow cell.


# %% tags=["trained"]
def acid(operator, test):
    e = model.physical_y(pb.simulate(design, operator, *test).y) - 7
    return np.maximum(10**-e - 1, 0).sum(axis=1).mean()


seeds = range(5)
tests = {"20 trajectories": paper_test, "500 unseen": draw_scenarios(500, seed=101)}
operators = {name: [trained(name, seed) for seed in seeds] for name in tqdm(errors, leave=False)}
ours, rivals = operators.pop("concentration"), operators | {"base controller": [None] * len(seeds)}

reductions = {}
print(f"{'acid reduction (%) against':<28}" + "".join(f"{label:>18}" for label in tests))
for name, theirs in rivals.items():
    row = [
        [100 * (1 - acid(a, test) / acid(b, test)) for a, b in zip(ours, theirs)]
        for test in tests.values()
    ]
    reductions[name] = row
    print(f"{name:<28}" + "".join(f"{np.mean(r):12.1f} ± {np.std(r, ddof=1):3.1f}" for r in row))
print("mean ± standard deviation over training seeds; the paper reports 7.9")

# %%
figure = fig.panels([("compared with", "acid reduction (%)")] * 2, list(tests), height=380)
for panel in (1, 2):
    values = np.array([row[panel - 1] for row in reductions.values()])
    places = np.arange(4)[:, None] + np.linspace(-0.15, 0.15, len(seeds))
    fig.draw(figure, places, values, fig.BOOSTED, "one training seed", panel, marker="circle")
    fig.rule(figure, 7.9, "the paper's 7.9 %", panel, fig.INK)
figure.update_xaxes(tickvals=[0, 1, 2, 3], ticktext=list(reductions)).update_yaxes(matches="y")

# %% [markdown]
# **The answer depends on the baseline. On the 500 scenarios it ranges from nothing to about 11 %.**
#
# - Of the three losses we gain most against $e^2$, but not because of the asymmetry. Near the setpoint $e^2$ is tiny beside the price of moving the
#   valve, so that operator hardly tracks. Multiplying it by 10 removes more than half of our lead on the 500 scenarios.
# - Against $\ln(10)|e|$, which has our slope but no asymmetry, we gain nothing. Most errors are small, and there the two losses agree.
#   Our REN is also an odd function (notebook 04), so it could not lean to the alkaline side if that paid.
# - Twenty trajectories that share one disturbance can mislead. Against $10 e^2$ they show about twice the gain that 500 scenarios do.
#
# One entry lands near 7.9. That is a coincidence: it moves with the test set, and we know neither the paper's baseline nor its model.
# **We do not reproduce the paper's figure.** What we can say is that the boost removes about a tenth of the base controller's acid deviation, and
# that a figure of this size against another loss says as much about that loss as about the method.
#
# ### Exercise 5.3 (code): the other side of the ledger
#
# Less acid is easy to get by adding too much base. Write the matching measure of *alkaline* deviation: the shortfall in hydrogen ions,
# relative to the setpoint, counted only when the pH is above 7, summed over each run and averaged over runs.


# %% tags=["answer"]
def alkaline(pH):
    """One number, from an array of pH values with shape (scenario, time, 1)."""
    raise NotImplementedError  # replace this line


# %% tags=["check"]
with pb.exercise("5.3"):
    level = np.ones((3, 10, 1))
    assert alkaline(6.5 * level) == 0, "An acid run has no alkaline deviation."
    assert alkaline(8 * level) > 0, "An alkaline run must count as positive."
    assert np.isclose(alkaline(14 * level), 10), (
        "At pH 14 all the ions are missing, so each step counts 1. "
        "Use concentrations, sum over time, and average over scenarios."
    )
    assert np.isclose(alkaline((7 + np.log10(2)) * level), 5), "Half the ions missing counts 0.5."

# %% [markdown] tags=["hint"]
# <details><summary>Hint</summary>
#
# It is the other half of $|10^{-e} - 1|$.
#
# </details>

# %% [markdown] tags=["solution"]
# <details><summary>Solution</summary>
#
# ```python
# def alkaline(pH):
#     return np.maximum(1 - 10 ** (7 - pH), 0).sum(axis=1).mean()
# ```
#
# Try it on the pH of `pb.simulate(design, M, *tests["500 unseen"])`, with `None` and then `operator` for `M`. The boost lowers this
# measure by about a tenth too, so it did not buy its result with extra base.
#
# </details>

# %% [markdown]
# ## 8. Your turn
#
# Change the box and the weights, then press the button. The design is certified again for the new $g_b$, a fresh REN is trained, and
# both controllers are tested on scenarios that it has not seen. Try a heavy weight on valve movement. Then try the largest box that can
# be certified. Whatever you choose, the limits hold.

# %%
weights = {"concentration error": 1.0, "valve movement": 0.1, "boost beyond its box": 0.05}
pb.explorers.retrain(design, model, make_loss, weights, *draw_scenarios(128, seed=0))

# %% [markdown]
# ## Summary
#
# - An RNN fitted to data can be certified if it is contracting, well centred, scaled and regularised.
# - The boost trains on a loss in physical units that is neither smooth nor convex, and the limits hold throughout.
# - How much it gains depends on what it is compared with. Report the baseline, use unseen scenarios, and show the spread.
# - Everything here was simulated on the *model*, with its ten states known exactly. The certificate has not yet met the tank.
#
# **Next.** [06 · Beyond the model](06_beyond_the_model.ipynb) runs this controller on the tank itself, and weighs it against model
# predictive control.
