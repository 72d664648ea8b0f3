# One pod for each node. A pod gets its node when it registers, whatever its index.
apiVersion: batch/v1
kind: Job
metadata:
  name: qguard-agents
spec:
  completionMode: Indexed
  completions: 100 # both are the network's node count
  parallelism: 100
  backoffLimitPerIndex: 3 # a pod that is killed or has lost the controller is replaced, and rejoins
  podFailurePolicy:
    rules:
      - action: Ignore
        onPodConditions: [{ type: DisruptionTarget, status: "True" }]
      - action: FailIndex # bad options, which a new pod would have too
        onExitCodes: { operator: In, values: [2] }
  template:
    metadata:
      labels:
        app.kubernetes.io/name: qguard
        app.kubernetes.io/component: agent
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: agent
          image: qguard
          args:
            - agent
            - --controller=qguard-controller:7465
            - --secret-file=/secret/secret
            - --wait=600
          resources:
            requests: { cpu: 20m, memory: 48Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: secret, mountPath: /secret, readOnly: true }
      volumes:
        - { name: secret, secret: { secretName: qguard } }
