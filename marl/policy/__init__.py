# Here, so that a run's folder can be read without torch.
FILE_NAME = "policy.safetensors"
