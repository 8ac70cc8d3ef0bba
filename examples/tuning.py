"""Search for a learning rate with Optuna (pip install optuna), which gives up on a run that falls behind."""

import optuna
import skyhaul

QUICK = {"steps": 1536, "num_envs": 16, "validation_episodes": 10, "checkpoint_steps": 768}  # leave out to tune in full


def objective(trial):
    objectives = []

    def report(validation):
        objectives.append(validation.objective)
        trial.report(validation.objective, validation.steps)
        return trial.should_prune()  # True stops the run

    hyper = QUICK | {"learning_rate": trial.suggest_float("learning_rate", 1e-6, 1e-2, log=True)}
    skyhaul.train("AssociationRateTight-v0", f"runs/trial-{trial.number}", hyper=hyper, on_validation=report)
    if trial.should_prune():
        raise optuna.TrialPruned
    return max(objectives)


if __name__ == "__main__":
    study = optuna.create_study(direction="maximize", pruner=optuna.pruners.MedianPruner(n_startup_trials=1))
    study.enqueue_trial({"learning_rate": 3e-3})
    study.enqueue_trial({"learning_rate": 1e-6})
    study.optimize(objective, n_trials=3)
    print([trial.state.name for trial in study.trials], study.best_params)
