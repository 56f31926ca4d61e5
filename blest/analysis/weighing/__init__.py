"""Find Z and the reach of each state, for one ensemble and for pools of them."""
