package cli

import (
	"bytes"
	"context"
	"testing"

	"github.com/goccy/go-yaml"
	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/meshemu/meshemu/topologies"
)

func TestTheSchemaTakesWhatWeShipAndRefusesMistakes(t *testing.T) {
	var out bytes.Buffer
	execute(context.Background(), []string{"schema"}, &out, &out)
	document, err := jsonschema.UnmarshalJSON(&out)
	compiler := jsonschema.NewCompiler()
	if err != nil || compiler.AddResource("schema.json", document) != nil {
		t.Fatal(err)
	}
	schema := compiler.MustCompile("schema.json")
	validate := func(text []byte) error {
		asJSON, err := yaml.YAMLToJSON(text)
		if err != nil {
			t.Fatal(err)
		}
		value, _ := jsonschema.UnmarshalJSON(bytes.NewReader(asJSON))
		return schema.Validate(value)
	}
	for _, file := range shippedFiles() {
		text, _ := topologies.Files.ReadFile(file)
		if err := validate(text); err != nil {
			t.Errorf("%s: %v", file, err)
		}
	}
	const line = "topology: {line: {count: 3}}\n"
	if err := validate([]byte("topology: {file: a.json, largest_component: true}")); err != nil {
		t.Error(err)
	}
	for _, bad := range []string{
		"seed: 1", line + "sed: 1", line + "protocol: dsvd", line + "radio: {kind: bluetooth}", line + "protocols: {dsdv: {hop_limit: 0}}",
		line + "radio: {propagation: {rnage: 1km}}", line + "traffic: [{from: n0}]",
	} {
		if validate([]byte(bad)) == nil {
			t.Errorf("the schema takes %q", bad)
		}
	}
}
