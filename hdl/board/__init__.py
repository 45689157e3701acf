"""What an FPGA needs around the accelerator: graph memory on chip and a serial link to the host."""
