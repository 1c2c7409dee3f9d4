# The paper's example, for demo.launch.py. The plant is discrete, so it takes one step for each
# command, as fast as the nodes can go.
/**:
  ros__parameters:
    lockstep: true
    model_path: paper.npz
    y_min: -1.0e+6
    y_max: 1.0e+6

/**/plant_sim:
  ros__parameters:
    plant: paper
    random_start: true

/**/exciter:
  ros__parameters:
    u_min: -1.2
    u_max: 1.2
    hold: 0.0  # a new command at every step
    episode_steps: 5
    duration: 20.0  # 200 episodes, at the default period of 0.02 s
    seed: 1

/**/data_logger:
  ros__parameters:
    bag_path: paper_bag

/**/trainer:
  ros__parameters:
    method: paper
    history: 2

/**/controller:
  ros__parameters:
    pole: -0.4
    u_min: -10.0
    u_max: 10.0
