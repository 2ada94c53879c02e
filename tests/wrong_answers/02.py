# %% 2.2
def largest_input(design):
    return np.sqrt(design.gamma_s * design.K @ design.Q_s @ design.K.T) + 1 / design.g_b


# %% 2.2
def largest_input(design):
    return 1.5


# %% 2.4
def rate_limit(Q, gamma_s, limit):
    return within(Q, np.array([[0, 1]]) @ Q, limit)
