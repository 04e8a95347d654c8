# When the cluster's services run. docker-compose.yml extends one of these two, since Compose has no `if`.
services:
  cluster:
    profiles: [cluster]
  cluster-with-password: {}
