# %% 3.2
def smallest_g_b(h_s, gamma_s, area):
    return next(g for g in range(1, 101) if pb.try_lmis(problem, g, h_s, gamma_s))
