# Replicas of `lowrank complete`. Their state is in Kafka, so they need no volume. See docs/operations.md.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: lowrank-complete
  labels: &labels
    app.kubernetes.io/name: lowrank
    app.kubernetes.io/component: complete
spec:
  replicas: 2
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  selector:
    matchLabels: *labels
  template:
    metadata:
      labels: *labels
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8080"
    spec:
      automountServiceAccountToken: false
      # A Service named lowrank-* would otherwise fill the environment with LOWRANK_* variables.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: worker
          image: lowrank-streamer:0.2.0
          args:
            - complete
            - kafka://kafka:9092/ratings
            - --output=kafka://kafka:9092/predictions
            - --group=lowrank-complete
            - --listen=0.0.0.0:8080
            - --replica
            - --token-file=/etc/lowrank/token
          ports:
            - name: http
              containerPort: 8080
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            failureThreshold: 90
          # Liveness ignores Kafka: a restart does not cure a broker outage.
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
            failureThreshold: 6
          # A replica is ready once it can answer for every key, so the Service may pick any.
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 2
            timeoutSeconds: 5
          # Queries keep coming for a moment after a pod has left the Service.
          lifecycle:
            preStop:
              exec: { command: [sleep, "5"] }
          # Each pod holds every model. docs/capacity.md has the sizes.
          resources:
            requests: { cpu: "1", memory: 1Gi }
            limits: { memory: 2Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - { name: token, mountPath: /etc/lowrank, readOnly: true }
            - { name: scratch, mountPath: /tmp }
      volumes:
        - name: scratch
          emptyDir: {}
        - name: token
          secret:
            secretName: lowrank
---
apiVersion: v1
kind: Service
metadata:
  name: lowrank-complete
  labels: &labels
    app.kubernetes.io/name: lowrank
    app.kubernetes.io/component: complete
spec:
  selector: *labels
  ports:
    - { name: http, port: 8080, targetPort: http }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: lowrank-complete
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: lowrank
      app.kubernetes.io/component: complete
