apiVersion: kubernetes.dask.org/v1
kind: DaskJob
metadata:
  name: dcrack
spec:
  job:
    spec:
      restartPolicy: Never
      securityContext: &pod-security
        runAsNonRoot: true
        fsGroup: 1000
        seccompProfile: {type: RuntimeDefault}
      volumes: &volumes
        - name: data
          persistentVolumeClaim: {claimName: dcrack-data}
      containers:
        - name: runner
          image: dcrack
          # The operator shows a job as failed only if its pod does not restart, so the runner
          # repeats the command itself. Bad input (status 2) would never get better.
          command:
            - sh
            - -c
            - |
              rm -f FAILED
              trap 'kill -TERM $!; wait; exit 143' TERM
              for attempt in $(seq 20); do
                dcrack "$@" &
                wait $!
                status=$?
                [ $status -eq 0 ] && exit 0
                [ $status -eq 2 ] && break
                sleep $((attempt * 5)) &
                wait $!
              done
              echo "dcrack ended with status $status: see the log of the runner pod." | tee FAILED
              exit $status
            - runner
          args: [calibrate, sections.zarr, --out, run]
          workingDir: /data
          resources: &resources
            requests: {cpu: "1", memory: 2Gi}
            limits: {cpu: "1", memory: 2Gi}
          securityContext: &container-security
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts: &mounts
            - {name: data, mountPath: /data}
  cluster:
    spec:
      scheduler:
        spec:
          securityContext: *pod-security
          containers:
            - name: scheduler
              image: dcrack
              args: [dask, scheduler, --host, 0.0.0.0, --preload, dcrack.cluster.tuning]
              ports:
                - {name: tcp-comm, containerPort: 8786, protocol: TCP}
                - {name: http-dashboard, containerPort: 8787, protocol: TCP}
              readinessProbe:
                httpGet: {port: http-dashboard, path: /health}
              resources: *resources
              securityContext: *container-security
              env:
                - {name: DASK_DISTRIBUTED__ADMIN__LOW_LEVEL_LOG_LENGTH, value: "100"}
                - {name: DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL, value: "500ms"}
                - {name: DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL, value: "2s"}
                - {name: DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__LOG_LENGTH, value: "900"}
                - {name: DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED, value: "False"}
                - {name: DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE, value: "False"}
                - {name: DASK_DISTRIBUTED__WORKER__MEMORY__SPILL, value: "False"}
                - {name: DASK_DISTRIBUTED__WORKER__MEMORY__TARGET, value: "False"}
                - {name: DASK_DISTRIBUTED__SCHEDULER__DASHBOARD__TASKS__TASK_STREAM_LENGTH, value: "2000"}
                - {name: DASK_DISTRIBUTED__SCHEDULER__WORK_STEALING_INTERVAL, value: "250ms"}
        service:
          type: ClusterIP
          selector:
            dask.org/cluster-name: dcrack
            dask.org/component: scheduler
          ports:
            - {name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP}
            - {name: http-dashboard, port: 8787, targetPort: http-dashboard, protocol: TCP}
      worker:
        replicas: 16
        spec:
          securityContext: *pod-security
          volumes: *volumes
          containers:
            - name: worker
              image: dcrack
              args:
                [dask, worker, --name, $(DASK_WORKER_NAME), --nthreads, "1",
                 --memory-limit, $(POD_MEMORY), --preload, dcrack.cluster.tuning]
              resources: *resources
              securityContext: *container-security
              volumeMounts: *mounts
              env:
                # Left to itself, Dask gives a worker only the pod's memory over the node's cores.
                - {name: POD_MEMORY, valueFrom: {resourceFieldRef: {resource: limits.memory}}}
                - {name: BLOSC_NTHREADS, value: "1"}
                - {name: MKL_NUM_THREADS, value: "1"}
                - {name: NUMBA_NUM_THREADS, value: "1"}
                - {name: NUMEXPR_NUM_THREADS, value: "1"}
                - {name: OMP_NUM_THREADS, value: "1"}
                - {name: OPENBLAS_NUM_THREADS, value: "1"}
                - {name: VECLIB_MAXIMUM_THREADS, value: "1"}
                - {name: ZARR_THREADING__MAX_WORKERS, value: "1"}
                - {name: DASK_DISTRIBUTED__ADMIN__LOW_LEVEL_LOG_LENGTH, value: "100"}
                - {name: DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL, value: "500ms"}
                - {name: DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL, value: "2s"}
                - {name: DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__LOG_LENGTH, value: "900"}
                - {name: DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED, value: "False"}
                - {name: DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE, value: "False"}
                - {name: DASK_DISTRIBUTED__WORKER__MEMORY__SPILL, value: "False"}
                - {name: DASK_DISTRIBUTED__WORKER__MEMORY__TARGET, value: "False"}
