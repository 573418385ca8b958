# One study on Kubernetes, with KubeRay 1.6 or newer. Set the image and the bucket, then:
#   kubectl create secret generic gridswarm-s3 --from-env-file=s3.env
#   kubectl apply -f deploy/rayjob.yaml
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: gridswarm-study
spec:
  entrypoint: >-
    gridswarm study units-15 --seeds 30 --vary search.algorithm=auto,pso,de --out s3://YOUR-BUCKET/study
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions:
      mode: token  # the operator makes the token, and gives it to every pod
    headGroupSpec:
      serviceType: ClusterIP
      rayStartParams:
        num-cpus: "0"
      template:
        spec:
          automountServiceAccountToken: false
          securityContext: &pod-security
            runAsNonRoot: true
            runAsUser: 1000
            seccompProfile: {type: RuntimeDefault}
          containers:
            - name: head
              image: &image YOUR-REGISTRY/gridswarm:0.1.0
              securityContext: &container-security
                allowPrivilegeEscalation: false
                capabilities:
                  drop: [ALL]
              envFrom:  # only the driver writes results, so only the head has the bucket's keys
                - secretRef:
                    name: gridswarm-s3
              resources:
                limits: {cpu: "2", memory: 4Gi}
    workerGroupSpecs:
      - groupName: workers
        replicas: 4
        minReplicas: 1
        maxReplicas: 4
        rayStartParams: {}
        template:
          spec:
            automountServiceAccountToken: false
            securityContext: *pod-security
            containers:
              - name: worker
                image: *image
                securityContext: *container-security
                resources:
                  limits: {cpu: "4", memory: 4Gi}
  submitterPodTemplate:  # the pod that runs `ray job submit`; the operator fills in its command
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      securityContext: *pod-security
      containers:
        - name: submitter
          image: *image
          securityContext: *container-security
          resources:
            limits: {cpu: "1", memory: 1Gi}
