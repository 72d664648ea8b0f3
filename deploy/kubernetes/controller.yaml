# The controller and collector, its Service, and the volume for run folders. See docs/containers.md.
apiVersion: v1
kind: Service
metadata:
  name: qguard-controller
spec:
  publishNotReadyAddresses: true # or calls are refused whenever the pod's node is late to report
  selector:
    app.kubernetes.io/name: qguard
    app.kubernetes.io/component: controller
  ports:
    - name: control
      port: 7465
    # - { name: watch, port: 7466 } # watch
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: qguard-runs
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 1Gi
---
apiVersion: batch/v1
kind: Job
metadata:
  name: qguard-controller
spec:
  backoffLimit: 0 # the agents do not outlive their controller
  template:
    metadata:
      labels:
        app.kubernetes.io/name: qguard
        app.kubernetes.io/component: controller
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 65534
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: controller
          image: qguard
          args:
            - controller
            - /scenario/scenario.toml
            - --bind=0.0.0.0
            - --agents=100 # as in agents.yaml
            - --secret-file=/secret/secret
            - --wait=600
            - --progress
            # - --watch-bind=0.0.0.0 # watch
            # - --watch-host=qguard-controller # watch
          workingDir: /data
          resources:
            requests: { cpu: 500m, memory: 256Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: scenario, mountPath: /scenario, readOnly: true }
            - { name: secret, mountPath: /secret, readOnly: true }
            - { name: runs, mountPath: /data }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - { name: scenario, configMap: { name: qguard-scenario } }
        - { name: secret, secret: { secretName: qguard } }
        - { name: runs, persistentVolumeClaim: { claimName: qguard-runs } }
        - { name: tmp, emptyDir: {} }
