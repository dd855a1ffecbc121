package config

import (
	"encoding"
	"reflect"
	"strconv"
	"strings"
)

// Schema is the part of JSON Schema that describes our structs.
type Schema struct {
	Dialect     string             `json:"$schema,omitempty"`
	Ref         string             `json:"$ref,omitempty"`
	Title       string             `json:"title,omitempty"`
	Description string             `json:"description,omitempty"`
	Type        []string           `json:"type,omitempty"`
	Enum        []string           `json:"enum,omitempty"`
	Minimum     *float64           `json:"minimum,omitempty"`
	Maximum     *float64           `json:"maximum,omitempty"`
	Properties  map[string]*Schema `json:"properties,omitempty"`
	Required    []string           `json:"required,omitempty"`
	// AdditionalProperties is false or a *Schema, as JSON Schema has it.
	AdditionalProperties any                `json:"additionalProperties,omitempty"`
	Items                *Schema            `json:"items,omitempty"`
	AllOf                []*Schema          `json:"allOf,omitempty"`
	AnyOf                []*Schema          `json:"anyOf,omitempty"`
	If                   *Schema            `json:"if,omitempty"`
	Else                 *Schema            `json:"else,omitempty"`
	Definitions          map[string]*Schema `json:"definitions,omitempty"`
}

// ClosedObject allows only the properties that are added to it.
func ClosedObject() *Schema {
	return &Schema{Type: []string{"object", "null"}, Properties: map[string]*Schema{}, AdditionalProperties: false}
}

// OneOrMany allows a list, or a single item in its place.
func OneOrMany(item *Schema) *Schema {
	return &Schema{AnyOf: []*Schema{{Type: []string{"array", "null"}, Items: item}, item}}
}

// SchemaOf describes what Decode takes for a struct, in the keys' usual spelling. A *Node field's `as` tag names the
// definition that describes it.
func SchemaOf(v any) *Schema { return schemaOf(reflect.TypeOf(v), "") }

func schemaOf(t reflect.Type, tag reflect.StructTag) *Schema {
	switch {
	case t == nodeType && tag.Get("as") == "":
		return &Schema{}
	case t == nodeType:
		return &Schema{AllOf: []*Schema{{Ref: "#/definitions/" + tag.Get("as")}}}
	case t.Kind() == reflect.Pointer:
		return schemaOf(t.Elem(), tag)
	case isScalar(t):
		return scalarSchema(t, tag)
	case t.Kind() == reflect.Slice:
		return OneOrMany(schemaOf(t.Elem(), tag))
	case t.Kind() == reflect.Map:
		return &Schema{Type: []string{"object", "null"}, AdditionalProperties: schemaOf(t.Elem(), tag)}
	case fieldsOf(t).long != nil:
		return OneOrMany(schemaOf(fieldsOf(t).long, tag))
	}
	s := ClosedObject()
	for _, f := range fieldsOf(t).list {
		s.Properties[f.key] = schemaOf(f.Type, f.Tag)
		s.Properties[f.key].Description = f.Tag.Get("doc")
		for alias := range strings.FieldsSeq(f.Tag.Get("alias")) {
			s.Properties[alias] = s.Properties[f.key]
		}
		if f.required && f.Tag.Get("alias") == "" {
			s.Required = append(s.Required, f.key)
		}
	}
	return s
}

func scalarSchema(t reflect.Type, tag reflect.StructTag) *Schema {
	bound := func(name string) *float64 {
		if v, err := strconv.ParseFloat(tag.Get(name), 64); err == nil {
			return &v
		}
		return nil
	}
	zero := reflect.Zero(t)
	switch {
	case tag.Get("oneof") != "":
		return &Schema{Enum: strings.Fields(tag.Get("oneof"))}
	case t.Kind() == reflect.Bool:
		return &Schema{Type: []string{"boolean"}}
	case t == durationType || t.Name() == "Addr" || reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]()):
	case zero.CanInt() || zero.CanUint():
		return &Schema{Type: []string{"integer"}, Minimum: bound("min"), Maximum: bound("max")}
	case zero.CanFloat():
		return &Schema{Type: []string{"number"}, Minimum: bound("min"), Maximum: bound("max")}
	}
	return &Schema{Type: []string{"string", "number", "boolean"}}
}
