"""The job behind `lowrank complete`: entries in, predictions out."""
