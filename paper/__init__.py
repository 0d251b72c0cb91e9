"""Every claim of Basei, Guo, Hu and Zhang, as an experiment. Run it with `make paper`."""
