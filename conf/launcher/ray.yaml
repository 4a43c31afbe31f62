# On Ray: started on this machine, or the cluster at launcher.address.
kind: ray
