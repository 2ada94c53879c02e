# %% 1.1
def two_motor_plant():
    B_sigma, B_tilde = [[0, 0, 0], [0.15, 0.5, 0.3]], [[0, 0], [1, 0], [0, 1]]
    return pb.Plant(A_x, [[0, 0], [0, 0]], B_sigma, [[1, 0], [0, 0], [0, 0]], B_tilde, C)


# %% 1.1
def two_motor_plant():
    return pb.Plant(A_x, [[0, 0], [0, 0.3]], B_sigma, A_tilde, [[0, 0], [1, 0]], C)


# %% 1.2
def v_bar_algebraic(h):
    return np.sqrt(h ** (2 / 3) - 1)
