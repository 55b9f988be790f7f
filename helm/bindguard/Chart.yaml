apiVersion: v2
name: bindguard
description: A PostgreSQL proxy that reports, refuses or repairs SQL built by string concatenation
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: '>=1.27.0-0'
keywords: [postgresql, proxy, security]
