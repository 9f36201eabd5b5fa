# Whoever reaches a scheduler or a worker can run code in it, so only the job's own pods may.
# `kubectl port-forward` is not affected.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: dcrack
spec:
  podSelector:
    matchLabels:
      dask.org/cluster-name: dcrack
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels:
              dask.org/cluster-name: dcrack
        # The operator asks the scheduler for its state, and to retire workers.
        - namespaceSelector: {}
          podSelector:
            matchLabels:
              app.kubernetes.io/name: dask-kubernetes-operator
