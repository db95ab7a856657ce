{% macro pod(group) %}
rayStartParams:
  num-cpus: "{{ group.ray_cpus }}"
  num-gpus: "{{ group.gpus }}"
{% if group.name == "learners" and cluster.learner_resource %}
resources:
  "{{ cluster.learner_resource }}": "{{ group.processes }}"
{% endif %}
template:
  spec:
    securityContext:
      runAsNonRoot: true
      runAsUser: 1000
      fsGroup: 1000
      fsGroupChangePolicy: OnRootMismatch
    containers:
      - name: ray
        image: "{{ cluster.image }}"
        securityContext:
          allowPrivilegeEscalation: false
        env:
{% for name, value in variables.items() %}
          - {name: {{ name }}, value: "{{ value }}"}
{% endfor %}
          - name: WANDB_API_KEY
            valueFrom:
              secretKeyRef: {name: "{{ cluster.wandb_secret }}", key: WANDB_API_KEY, optional: true}
        resources:
{% for kind in ("requests", "limits") %}
          {{ kind }}:
            cpu: "{{ group.cpus }}"
            memory: {{ group.processes * cluster.gib_per_process }}Gi
{% if group.gpus %}
            nvidia.com/gpu: "{{ group.gpus }}"
{% endif %}
{% endfor %}
        volumeMounts:
          - {name: runs, mountPath: "{{ cluster.mount }}"}
    volumes:
      - name: runs
        persistentVolumeClaim: {claimName: "{{ cluster.claim }}"}
{%- endmacro %}
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: {{ name }}
{% if cluster.namespace %}
  namespace: "{{ cluster.namespace }}"
{% endif %}
  labels:
    app.kubernetes.io/name: shopmarl
spec:
  # A retry runs this again on a new cluster, and it goes on from the checkpoint on the volume.
  entrypoint: "{{ entrypoint }}"
  backoffLimit: {{ cluster.retries }}
  preRunningDeadlineSeconds: {{ cluster.wait | int + 600 }}
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "{{ ray_version }}"
    authOptions:
      mode: token
    headGroupSpec:
      {{ pod(head) | indent(6) }}
    workerGroupSpecs:{{ " []" if not groups }}
{% for group in groups %}
      - groupName: {{ group.name }}
        replicas: {{ group.pods }}
        minReplicas: {{ group.pods }}
        maxReplicas: {{ group.pods }}
        {{ pod(group) | indent(8) }}
{% endfor %}
