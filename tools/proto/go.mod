module github.com/meshemu/meshemu/tools/proto

go 1.26.8
