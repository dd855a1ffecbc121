ARG GO_IMAGE=golang:1.26

FROM ${GO_IMAGE} AS build
LABEL meshemu.stage=build
WORKDIR /src
COPY go.mod go.sum ./
RUN ["go", "mod", "download"]
COPY . .
ENV CGO_ENABLED=0
RUN ["go", "build", "-trimpath", "-ldflags=-s -w", "-o", "/emu", "./cmd/emu"]

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /emu /emu
USER 65532:65532
ENTRYPOINT ["/emu"]
