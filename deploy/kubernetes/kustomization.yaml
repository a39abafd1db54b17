# Create the secret `aoi-xapp` first: docs/how-to/deploy.md has the command.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [xapp.yaml, redis.yaml, network-policy.yaml]
images:
  - {name: aoi-xapp, newTag: 0.3.0} # Add newName for your registry.
configMapGenerator:
  - name: aoi-xapp
    files: [config.yaml]
