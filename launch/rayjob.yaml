{% macro common(gpus) %}
metadata:
  labels: {"{{ label }}": {{ name }}}
spec:
{% for field, value in placement(gpus).items() %}
  {{ field }}: {{ value | tojson }}
{% endfor %}
  containers:
    - name: {{ "ray" if gpus is not none else "submitter" }}
      image: "{{ cluster.image }}"
      securityContext:
        allowPrivilegeEscalation: false
        capabilities: {drop: [ALL]}
{%- endmacro %}
{% macro pod(group) %}
{# The operator refuses a group that also has a field `resources`. #}
rayStartParams:
  num-cpus: "{{ group.ray_cpus }}"
  num-gpus: "{{ group.gpus }}"
{% if group.name == "learners" and cluster.learner_resource %}
  resources: "'{\"{{ cluster.learner_resource }}\":{{ cluster.learners_a_node }}}'"
{% endif %}
template:
  {{ common(group.gpus) | indent(2) }}
        env:
{% for variable, value in variables.items() %}
          - {name: {{ variable }}, value: "{{ value }}"}
{% endfor %}
          - name: WANDB_API_KEY
            valueFrom:
              secretKeyRef: {name: "{{ cluster.wandb_secret }}", key: WANDB_API_KEY, optional: true}
        resources:
{% for kind in ("requests", "limits") %}
          {{ kind }}:
            cpu: "{{ group.cpus }}"
            memory: {{ group.gib }}Gi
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
  activeDeadlineSeconds: {{ deadline }}
  shutdownAfterJobFinishes: true
  # The operator retries a job whose submitter fails, but never one whose head is silent for 300 s. So the submitter
  # fails when the head has been silent for two minutes, and no second one waits for that head.
  submitterConfig: {backoffLimit: 0}
  # The operator's own template would lack the pull secrets, the tolerations and the user.
  submitterPodTemplate:
    {{ common(none) | indent(4) }}
          env:
            - {name: HOME, value: "{{ variables.HOME }}"}
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {cpu: "1", memory: 1Gi}
          livenessProbe:
            exec:
              command: [sh, -c, 'wget -q -t 1 -T 10 -O /dev/null "$RAY_DASHBOARD_ADDRESS/api/gcs_healthz"']
            periodSeconds: 20
            timeoutSeconds: 15
            failureThreshold: 6
      restartPolicy: Never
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
