"""What a gNB must broadcast in SIB19, so that a UE can take a satellite link's delay and Doppler shift out."""
