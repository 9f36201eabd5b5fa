apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: dcrack-data
spec:
  # The runner and all workers mount it, so the storage class must allow many writers.
  accessModes: [ReadWriteMany]
  resources:
    requests:
      storage: 50Gi
