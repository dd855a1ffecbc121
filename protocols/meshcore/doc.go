// Package meshcore is MeshCore as firmware v1.17.1 runs it.
package meshcore
