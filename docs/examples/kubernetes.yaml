# larder as a sidecar: each pod's application has a cache of its own at localhost:7380.
# Needs Kubernetes 1.29 or later. Replace both image names with those in your registry.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: app
spec:
  selector:
    matchLabels: {app: app}
  template:
    metadata:
      labels: {app: app}
    spec:
      containers:
        - name: app
          image: app
          env:
            - {name: CACHE_URL, value: "http://localhost:7380"}
      initContainers:
        - name: larder
          image: larder
          # This makes it a sidecar: ready before the application starts, and stopped after it.
          restartPolicy: Always
          env:
            # Only this pod can reach loopback, so no token is needed.
            - {name: LARDER_LISTEN, value: "127.0.0.1:7380"}
            - {name: LARDER_DEFAULT_TTL, value: 1h}
            - {name: LARDER_LOG_FORMAT, value: json}
          # larder reads the memory limit and sizes itself to fit. A cache grows until it is full,
          # so request as much memory as the limit.
          resources:
            requests: {memory: 256Mi, cpu: 100m}
            limits: {memory: 256Mi}
          # The kubelet's HTTP probes cannot reach the pod's loopback. `larder health` can.
          startupProbe:
            exec: {command: [larder, health]}
            periodSeconds: 1
            timeoutSeconds: 5
            failureThreshold: 60
          # There is no readiness probe, because a failing one would take the whole pod out of
          # service, although only the cache is down.
          livenessProbe:
            exec: {command: [larder, health]}
            periodSeconds: 10
            timeoutSeconds: 5
          securityContext:
            runAsNonRoot: true
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
