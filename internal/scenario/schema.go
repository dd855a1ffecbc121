package scenario

import (
	"maps"

	"github.com/meshemu/meshemu/internal/scenario/config"
	"github.com/meshemu/meshemu/medium"
	"github.com/meshemu/meshemu/protocols"
)

// Schema is the JSON Schema of a scenario file, made from the structs that files are read into.
func Schema(catalog Catalog) *config.Schema {
	id := &config.Schema{Type: []string{"string", "number", "boolean"}}
	names, settings := &config.Schema{}, config.ClosedObject()
	radios := []protocols.Radio{medium.DefaultRadio(protocols.LoRa).Describe(mainRadio)}
	for _, d := range catalog {
		names.Enum = append(names.Enum, d.Name)
		settings.Properties[d.Name] = config.SchemaOf(d.Settings(radios))
		settings.Properties[d.Name].Description = d.Summary
	}
	expect := &config.Schema{Type: []string{"object", "null"}, AdditionalProperties: &config.Schema{Type: []string{"string", "number", "object"}}}
	schema := config.SchemaOf(file{})
	schema.Dialect, schema.Title = "http://json-schema.org/draft-07/schema#", "meshemu scenario"
	schema.Definitions = map[string]*config.Schema{
		"node": id, "nodes": config.OneOrMany(id), "protocol": names, "protocols": settings, "expect": expect,
		"band": config.SchemaOf(bandEntry{}), "radio": config.SchemaOf(medium.Radio{}), "propagation": config.SchemaOf(propagationEntry{}),
	}
	topology := schema.Properties["topology"]
	maps.Copy(topology.Properties, config.SchemaOf(importKeys{}).Properties)
	return schema
}
