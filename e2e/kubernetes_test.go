//go:build e2e

package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/meshemu/meshemu/telemetry"
)

// kubelet stands in for Kubernetes. It starts the pods of its objects as containers, on a network with no route out.
type kubelet struct {
	t       *testing.T
	name    string
	objects gjson.Result
	// images has a stand-in for each image, and claims a folder for each claim of a volume.
	images, claims map[string]string
	started        int
}

// clusterToken starts as a number would, which NATS must not take it for.
const clusterToken = "1e5f00d"

func (k *kubelet) object(kind, name string) gjson.Result {
	return k.objects.Get(fmt.Sprintf(`#(kind==%q)#|#(metadata.name==%q)`, kind, name))
}

// start runs one container of a pod, and returns its name.
func (k *kubelet) start(pod, container gjson.Result) string {
	k.started++
	name, rights := fmt.Sprint(k.name, "-", k.started), pod.Get("spec.securityContext")
	if !rights.Get("runAsNonRoot").Bool() || rights.Get("runAsUser").Int() == 0 || !container.Get("securityContext.readOnlyRootFilesystem").Bool() {
		k.t.Errorf("%s has too many rights", container.Get("name"))
	}
	args := []string{"run", "--detach", "--pull", "never", "--name", name, "--network", k.name, "--read-only", "--cap-drop", "ALL",
		"--user", rights.Get("runAsUser").String() + ":" + rights.Get("runAsGroup").String(), "--workdir", "/" + container.Get("workingDir").String()}
	for _, service := range k.objects.Get(fmt.Sprintf(`#(spec.selector.app==%q)#`, pod.Get("metadata.labels.app"))).Array() {
		args = append(args, "--network-alias", service.Get("metadata.name").String())
	}
	env := map[string]string{}
	expand := func(text gjson.Result) string {
		return regexp.MustCompile(`\$\(\w+\)`).ReplaceAllStringFunc(text.String(), func(ref string) string { return env[strings.Trim(ref, "$()")] })
	}
	for _, variable := range container.Get("env").Array() {
		key, value := variable.Get("name").String(), expand(variable.Get("value"))
		if secret := variable.Get("valueFrom.secretKeyRef"); secret.Get("name").String() == "meshemu" && secret.Get("key").String() == "token" {
			value = clusterToken
		} else if resource := variable.Get("valueFrom.resourceFieldRef.resource"); resource.Exists() {
			value = container.Get("resources." + resource.String()).String()
		}
		env[key] = value
		args = append(args, "--env", key+"="+value)
	}
	for _, mount := range container.Get("volumeMounts").Array() {
		volume := pod.Get(fmt.Sprintf(`spec.volumes.#(name==%q)`, mount.Get("name")))
		args = append(args, "--volume", k.folder(volume)+":"+mount.Get("mountPath").String())
	}
	words := append(container.Get("command").Array(), container.Get("args").Array()...)
	if container.Get("command").Exists() {
		args = append(args, "--entrypoint", words[0].String())
		words = words[1:]
	}
	args = append(args, k.images[container.Get("image").String()])
	for _, word := range words {
		args = append(args, expand(word))
	}
	k.t.Cleanup(func() { _ = exec.Command("docker", "rm", "--force", name).Run() })
	output(k.t, "docker", args...)
	return name
}

func (k *kubelet) folder(volume gjson.Result) string {
	claim := volume.Get("persistentVolumeClaim.claimName").String()
	if k.claims[claim] != "" {
		return k.claims[claim]
	}
	dir := k.t.TempDir()
	if err := os.Chmod(dir, 0o777); err != nil {
		k.t.Fatal(err)
	}
	for file, content := range k.object("ConfigMap", volume.Get("configMap.name").String()).Get("data").Map() {
		write(k.t, filepath.Join(dir, file), content.String())
	}
	if k.object("PersistentVolumeClaim", claim).Exists() {
		k.claims[claim] = dir
	}
	return dir
}

// fetch gets a page from within the network, by way of a container that has wget. It gives "" for a failure.
func fetch(from, url string) string {
	page, _ := exec.Command("docker", "exec", from, "wget", "-q", "-O", "-", url).Output()
	return string(page)
}

func (k *kubelet) finish(container string) string {
	status := output(k.t, "docker", "wait", container)
	logs := start(k.t, "docker", "logs", container)
	printed := logs.wait(0)
	if strings.TrimSpace(status) != "0" {
		k.t.Fatalf("%s ended with status %s\n%s%s", container, status, printed, &logs.log)
	}
	return printed
}

func TestKubernetes(t *testing.T) {
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS(filepath.Join(root, "deploy/kubernetes"))); err != nil {
		t.Fatal(err)
	}
	write(t, dir+"/kustomization.yaml", strings.Replace(read(t, dir, "kustomization.yaml"), "resources:\n", "resources:\n  - results.yaml\n", 1))
	k := &kubelet{t: t, name: fmt.Sprint("meshemu-k", os.Getpid()), objects: gjson.Parse(output(t, tool("kubernetes"), dir)), claims: map[string]string{}}

	write(t, dir+"/workers.yaml", strings.Replace(read(t, dir, "workers.yaml"), "livenessProbe", "livenessprobe", 1))
	misspelt := start(t, tool("kubernetes"), dir)
	misspelt.wait(1)
	wantIn(t, misspelt.log.String(), "unknown field")

	k.images = map[string]string{}
	for image, program := range map[string]string{
		"registry.example.com/meshemu:1": emu, "nats:2.12-alpine": tool("nats-server"), "jaegertracing/jaeger:2.12.0": tool("jaeger"),
	} {
		k.images[image] = k.name + "-" + filepath.Base(program)
		t.Cleanup(func() { _ = exec.Command("docker", "rmi", "--force", k.images[image]).Run() })
		output(t, "bash", "-c", standIn, "-", k.images[image], program)
	}
	output(t, "docker", "network", "create", "--internal", k.name)
	t.Cleanup(func() { _ = exec.Command("docker", "network", "rm", k.name).Run() })

	copier := k.object("Pod", "meshemu-results")
	prober := k.start(copier, copier.Get("spec.containers.0"))
	var probes []string
	for _, deployment := range k.objects.Get(`#(kind=="Deployment")#`).Array() {
		pod := deployment.Get("spec.template")
		container := pod.Get("spec.containers.0")
		for range deployment.Get("spec.replicas").Int() {
			name := k.start(pod, container)
			for _, probe := range container.Get("[livenessProbe.httpGet,readinessProbe.httpGet]").Array() {
				port := container.Get(fmt.Sprintf(`ports.#(name==%q).containerPort`, probe.Get("port")))
				probes = append(probes, fmt.Sprintf("http://%s:%s%s", name, port, probe.Get("path")))
			}
		}
	}
	for _, url := range probes {
		eventually(t, "a good answer from "+url, func() bool { return fetch(prober, url) != "" })
	}

	job := k.object("Job", "meshemu-run").Get("spec.template")
	k.finish(k.start(job, job.Get("spec.initContainers.0")))
	printed := k.finish(k.start(job, job.Get("spec.containers.0")))
	folder := regexp.MustCompile(`Results +(\S+)`).FindStringSubmatch(printed)[1]
	got := decode[*telemetry.Summary](t, output(t, "docker", "exec", prober, "busybox", "cat", "/results/"+folder+"/summary.json"))
	if got.Digest != flatOut(t, "demo").Digest || len(got.Cluster.PerWorker) != 3 || len(probes) != 8 {
		t.Errorf("after %d probes: %s", len(probes), printed)
	}
	trace := regexp.MustCompile(`Jaeger +http://localhost:16686/trace/(\w+)`).FindStringSubmatch(printed)[1]
	eventually(t, "the trace in Jaeger", func() bool {
		return strings.Contains(fetch(prober, "http://meshemu-jaeger:16686/api/traces/"+trace), trace)
	})
}
