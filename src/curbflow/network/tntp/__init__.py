"""The TNTP format of github.com/bstabler/TransportationNetworks."""
